"""Write assets/montages/*.tsv from the standard montages in the mne package."""

from pathlib import Path

import mne

FOLDER = Path(__file__).resolve().parent.parent / "assets" / "montages"
NAMES = {
    "10-20": "fsaverage_1020",
    "10-10": "fsaverage_1010",
    "10-05": "fsaverage_1005",
    "egi128": "GSN-HydroCel-128",
    "egi256": "GSN-HydroCel-256",
    **{f"biosemi{count}": f"biosemi{count}" for count in (32, 64, 128, 160, 256)},
}


def export(name: str, theirs: str) -> None:
    montage = mne.channels.make_standard_montage(theirs)
    montage.apply_trans(mne.channels.compute_native_head_t(montage))
    positions = montage.get_positions()["ch_pos"]
    lines = [
        f"# {theirs} in head coordinates. Figures from MNE-Python, BSD 3-clause; see NOTICE.md.",
        "name\tx_mm\ty_mm\tz_mm",
        *("\t".join([label, *(f"{value * 1e3:.3f}" for value in place)]) for label, place in positions.items()),
    ]
    (FOLDER / f"{name}.tsv").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for ours, source in NAMES.items():
        export(ours, source)
