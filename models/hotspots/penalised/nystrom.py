"""The graph Laplacian of an image's patches, by Nyström's extension (Fowlkes et al. 2004)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from crimescape.data import InputError
from crimescape.data.basics.arrays import Bools, Floats, Ints

from ...compiled import chunks, on_threads
from ...progress import check_cancelled

RADIUS = 5  # patches are 11 by 11
_ROUND_OFF = 1e-6  # of the largest eigenvalue of the sampled block
_NEGLIGIBLE = 1e-3  # an eigenvalue this small changes the penalty by no more than that share
_BLOCK = 4000


@dataclass(frozen=True, eq=False)
class Spectrum:
    """L ≈ I − vectorsᵀ · diag(values) · vectors, with a row of `vectors` for each value."""

    values: Floats
    vectors: Floats


def patch_weights() -> Floats:
    """A centre-weighted kernel that sums to 1: the mean of flat squares of radius 0 to 5."""
    ring = np.abs(np.mgrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1]).max(axis=0)
    return np.asarray(np.mean([(ring <= d) / (2 * d + 1) ** 2 for d in range(RADIUS + 1)], axis=0))


def nystrom(image: Floats, mask: Bools, seed: int, samples: int | None = None) -> Spectrum:
    """The leading spectrum of the normalised affinity between the masked pixels.

    `image` is bands by rows by columns. The paper's sizes are used: 400 samples and up to 300
    vectors, or twice that for colour.
    """
    sigma = image[:, mask].std()
    if np.ptp(image[:, mask], axis=1).max() <= 1e-9 * np.abs(image).max():
        raise InputError("The guide image is the same everywhere, so it cannot guide. Use h1.")
    rows, columns = np.nonzero(mask)
    samples = min(samples or (400 if len(image) == 1 else 800), len(rows))
    scaled = ((image - image[:, mask].mean(axis=1)[:, None, None]) / sigma).astype(np.float32)
    padded = np.pad(scaled, ((0, 0), (RADIUS, RADIUS), (RADIUS, RADIUS)), mode="symmetric")
    windows = np.moveaxis(sliding_window_view(padded, (2 * RADIUS + 1,) * 2, axis=(1, 2)), 0, 2)
    root = np.sqrt(patch_weights()).astype(np.float32)

    def patches(pixels: slice | Ints) -> Floats:
        chosen = windows[rows[pixels], columns[pixels]] * root
        return np.asarray(chosen.reshape(len(chosen), -1))

    landmarks = patches(np.random.default_rng(seed).choice(len(rows), samples, replace=False))
    # Empty land makes many patches identical, so this block is singular: a pseudo-inverse.
    strengths, basis = np.linalg.eigh(_affinity(landmarks.astype(float), landmarks.astype(float)))
    kept = strengths > _ROUND_OFF * strengths[-1]
    whitening = (basis[:, kept] / np.sqrt(strengths[kept])).astype(np.float32)
    factor, parts = np.empty((len(rows), kept.sum()), dtype=np.float32), chunks(len(rows), _BLOCK)

    def extend(part: slice) -> None:
        check_cancelled()
        factor[part] = _affinity(patches(part), landmarks) @ whitening

    on_threads(extend, parts)
    degrees = factor @ factor.sum(axis=0, dtype=float).astype(np.float32)
    factor /= np.sqrt(np.maximum(degrees, 1))[:, None]  # every pixel is at least like itself
    gram = np.sum(
        on_threads(lambda part: (factor[part].T @ factor[part]).astype(float), parts), axis=0
    )
    values, rotation = (part[..., ::-1] for part in np.linalg.eigh(gram))
    count = min(int((values > _NEGLIGIBLE).sum()), samples * 3 // 4)
    vectors = (rotation[:, :count] / np.sqrt(values[:count])).T.astype(np.float32) @ factor.T
    return Spectrum(np.minimum(values[:count], 1), vectors)


def _affinity(patches: Floats, landmarks: Floats) -> Floats:
    exponent = patches @ (2 * landmarks.T)
    exponent -= np.vecdot(patches, patches)[:, None]
    exponent -= np.vecdot(landmarks, landmarks)
    return np.asarray(np.exp(np.clip(exponent, -30, 0, out=exponent), out=exponent))
