"""Write coil_fields.csv: a sensor table with one tilted coil of each type, and MNE-Python's field in each."""

from pathlib import Path

import mne
import numpy as np
from scipy.spatial.transform import Rotation

COIL_TYPES = [2000, *range(3012, 3016), *range(3022, 3026), *range(4001, 4006), *range(5001, 5005)]
COIL_TYPES += [6001, 6002, 8001, 8002, 8101, 8201]
CENTER = (0.002, -0.004, 0.01)
SOURCE = (0.015, 0.01, 0.065)
MOMENT = (0.0, 10e-9, 0.0)


def main() -> None:
    info = mne.create_info([f"coil {number}" for number in COIL_TYPES], 1000.0, "mag")
    info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    for index, (channel, number) in enumerate(zip(info["chs"], COIL_TYPES, strict=True)):
        axes = Rotation.from_euler("zyx", [15 * index, 12, -8], degrees=True).as_matrix()
        channel["coil_type"] = number
        channel["loc"][:] = np.round([0.035 + 0.0004 * index, 0.0, 0.122, *axes.T.ravel()], 9)
    space = mne.setup_volume_source_space(pos={"rr": np.array([SOURCE]), "nn": np.array([[0.0, 0.0, 1.0]])})
    forward = mne.make_forward_solution(info, None, space, mne.make_sphere_model(r0=CENTER, head_radius=None))
    lines = [
        f"# Made by coil_fields.py with MNE-Python {mne.__version__}.",
        "name,coil_type,x_m,y_m,z_m,ex_x,ex_y,ex_z,ey_x,ey_y,ey_z,ez_x,ez_y,ez_z,field",
    ]
    for channel, field in zip(info["chs"], forward["sol"]["data"] @ MOMENT, strict=True):
        numbers = [f"{value:.9g}" for value in (*channel["loc"], field)]
        lines.append(",".join([channel["ch_name"], str(int(channel["coil_type"])), *numbers]))
    Path(__file__).with_suffix(".csv").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    main()
