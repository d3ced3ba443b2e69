"""Write assets/coils.dat: the accurate rule of each coil type in the mne package's coil_def.dat."""

from pathlib import Path

import mne
from mne.forward._make_forward import _read_coil_def_file

TARGET = Path(__file__).resolve().parent.parent / "assets" / "coils.dat"
ACCURATE = 2


def export() -> None:
    lines = ["# Coil geometries in the form of coil_def.dat. Figures from MNE-Python, BSD 3-clause; see NOTICE.md."]
    for coil in _read_coil_def_file(Path(mne.__file__).parent / "data" / "coil_def.dat"):
        if coil["accuracy"] == ACCURATE:
            heading = [coil["coil_class"], coil["coil_type"], ACCURATE, len(coil["w"]), coil["size"], coil["base"]]
            points = zip(coil["w"], coil["rmag"], coil["cosmag"], strict=True)
            rows = [heading, *([weight, *position, *normal] for weight, position, normal in points)]
            lines += [" ".join(f"{value + 0.0:.9g}" for value in row) for row in rows]
    TARGET.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    export()
