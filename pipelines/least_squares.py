"""An estimator to start from: the one point of the space that explains the most of the data."""

import numpy as np
from megstudy_estimator import Array, Dipole, Estimator, Model, serve


def prepare(model: Model) -> Estimator:
    """Do once what does not depend on the data: an orthonormal basis of each point's fields."""
    _, strengths, bases = np.linalg.svd(model.lead_field, full_matrices=False)
    bases *= (strengths > 1e-7 * strengths[:, :1])[..., None]
    stacked = bases.reshape(-1, bases.shape[-1])

    def estimate(data: Array) -> list[Dipole]:
        explained = ((stacked @ data) ** 2).reshape(len(bases), -1).sum(axis=1)
        return [Dipole(point=int(explained.argmax()))]

    return estimate


if __name__ == "__main__":
    serve(prepare)
