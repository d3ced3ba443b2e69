"""Write assets/helmets/*.tsv from the sensor definitions in the mne package."""

from pathlib import Path

import mne

FOLDER = Path(__file__).resolve().parent.parent / "assets" / "helmets"
AXES = [f"{axis}_{component}" for axis in ("ex", "ey", "ez") for component in "xyz"]


def number(value: float, digits: int) -> str:
    return f"{round(value, digits) + 0.0:.{digits}f}".rstrip("0").rstrip(".")


def export(system: str) -> None:
    lines = [
        f"# {system} in device coordinates. Figures from MNE-Python, BSD 3-clause; see NOTICE.md.",
        "\t".join(["name", "coil_type", "x_mm", "y_mm", "z_mm", *AXES]),
    ]
    for channel in mne.channels.read_meg_canonical_info(system.removesuffix("306"))["chs"]:
        position = [number(value * 1e3, 3) for value in channel["loc"][:3]]
        axes = [number(value, 6) for value in channel["loc"][3:]]
        lines.append("\t".join([channel["ch_name"], str(int(channel["coil_type"])), *position, *axes]))
    (FOLDER / f"{system}.tsv").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    for name in ("neuromag306", "ctf275", "ctf151"):
        export(name)
