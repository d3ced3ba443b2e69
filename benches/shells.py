"""Three concentric shells: their exact potentials, and the same head as meshes."""

from pathlib import Path

import mne
import numpy as np
from harness import Array
from numpy.polynomial import legendre

RADII = (0.078, 0.084, 0.090)
CONDUCTIVITIES = (0.3, 0.006, 0.3)
DEGREES = 200


def scalp_term(n: int) -> float:
    """The scalp's potential of degree n, for a source whose own is r^-(n+1), with r in units of the scalp's radius."""
    # The unknowns are A and B of A (r/b)^n + B (a/r)^(n+1) in each shell from a to b. The first B is the source.
    system, right = np.zeros((5, 5)), np.zeros(5)
    r1, r2, r3 = np.array(RADII) / RADII[-1]
    s1, s2, s3 = CONDUCTIVITIES
    system[0] = [1, -((r1 / r2) ** n), -1, 0, 0]
    system[1] = [s1 * n, -s2 * n * (r1 / r2) ** n, s2 * (n + 1), 0, 0]
    system[2] = [0, 1, (r1 / r2) ** (n + 1), -((r2 / r3) ** n), -1]
    system[3] = [0, s2 * n, -s2 * (n + 1) * (r1 / r2) ** (n + 1), -s3 * n * (r2 / r3) ** n, s3 * (n + 1)]
    system[4] = [0, 0, 0, n, -(n + 1) * (r2 / r3) ** (n + 1)]
    right[:2] = np.array([-1, s1 * (n + 1)]) * r1 ** -(n + 1)
    *_, rising, falling = np.linalg.solve(system, right)
    return float(rising + falling * (r2 / r3) ** (n + 1))


def exact_potentials(electrodes: Array, points: Array, moments: Array) -> Array:
    """Electrodes by dipoles, in volts, from the boundary conditions of each degree of the Legendre series."""
    degrees = np.arange(DEGREES)
    terms = np.array([0, *map(scalp_term, range(1, DEGREES))]) / (4 * np.pi * CONDUCTIVITIES[0] * RADII[-1] ** 2)
    toward = electrodes / np.linalg.norm(electrodes, axis=1, keepdims=True)
    columns = []
    for point, moment in zip(points, moments, strict=True):
        outward = point / np.linalg.norm(point)
        own = terms * (np.linalg.norm(point) / RADII[-1]) ** (degrees - 1.0)
        cosines = toward @ outward
        radial = moment @ outward * legendre.legval(cosines, own * degrees)
        sideways = (toward @ moment - cosines * (moment @ outward)) * legendre.legval(cosines, legendre.legder(own))
        columns.append(radial + sideways)
    return np.transpose(columns)


def errors(found: Array, expected: Array) -> Array:
    """Each column's relative error, after an average reference."""
    found, expected = (side - side.mean(axis=0) for side in (found, expected))
    return np.asarray(np.linalg.norm(found - expected, axis=0) / np.linalg.norm(expected, axis=0))


def random_dipoles(depths: list[float], count: int) -> tuple[Array, Array]:
    """The positions and the directions of so many dipoles at each depth below the innermost shell."""
    places, moments = np.random.default_rng(0).normal(size=(2, len(depths) * count, 3))
    places, moments = (side / np.linalg.norm(side, axis=1, keepdims=True) for side in (places, moments))
    return places * (RADII[0] - np.repeat(depths, count))[:, None], moments


def dipoles_stage(points: Array, moments: Array) -> str:
    """Dipoles of 1 nAm."""
    dipoles = [
        f"{{position: [{x} m, {y} m, {z} m], orientation: {moment.tolist()}, amplitude: 1 nAm}}"
        for (x, y, z), moment in zip(points, moments, strict=True)
    ]
    return f"{{type: sources.dipoles, dipoles: [{', '.join(dipoles)}]}}"


def sphere_stage() -> str:
    shells = [f"{{radius: {r} m, conductivity: {own} S/m}}" for r, own in zip(RADII, CONDUCTIVITIES, strict=True)]
    return f"{{type: head.sphere, shells: [{', '.join(shells)}]}}"


def meshes(grade: int) -> list[tuple[Array, Array]]:
    """The vertices and the triangles of each shell. The grade 3 has 642 vertices."""
    ball = mne.surface._get_ico_surface(grade)
    return [(ball["rr"] * radius, ball["tris"]) for radius in RADII]


def layers_stage(folder: Path, surfaces: list[tuple[Array, Array]]) -> str:
    """Writes the surfaces to the folder. The head has the default conductivities, which are those above."""
    for index, (vertices, triangles) in enumerate(surfaces):
        mne.write_surface(folder / f"shell{index}.obj", vertices * 1e3, triangles, overwrite=True)
    layers = ", ".join(f"{{path: shell{index}.obj}}" for index in range(len(surfaces)))
    return f"{{type: head.bem, layers: [{layers}]}}"
