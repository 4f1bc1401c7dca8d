"""Fourier transforms on a periodic square, whose products are free of aliasing."""

import numpy as np
from scipy import fft


class Waves:
    """The waves with numbers up to `highest` along each axis, of fields on `size`² points.

    A product of two has numbers up to 2·highest. On more than 3·highest points, none of those
    folds back onto a wave that is kept. So either the top third of the grid's waves is dropped,
    or with `all_waves` products are formed on a grid that is half as fine again.

    A spectrum has a column for each number along x from 0, and a row for each of the `fine` grid's
    numbers along y, in the FFT's order. The rows that are not kept hold zeros.
    """

    def __init__(self, size: int, all_waves: bool) -> None:
        self.size = size
        self.highest = (size - 1) // (2 if all_waves else 3)
        self.fine = fft.next_fast_len(3 * self.highest + 1, real=True) if all_waves else size
        self.along_x, self.along_y = np.meshgrid(
            np.arange(self.highest + 1), np.rint(fft.fftfreq(self.fine) * self.fine)
        )
        self.kept = np.abs(self.along_y) <= self.highest

    def from_fine(self, values: np.ndarray) -> np.ndarray:
        """The rows that are not kept are left for the caller to clear."""
        columns = fft.rfft(values, norm="forward")[..., : self.highest + 1]
        return fft.fft(columns, axis=-2, norm="forward")

    def to_fine(self, spectrum: np.ndarray) -> np.ndarray:
        """On as many points each way as the spectrum has rows."""
        rows = spectrum.shape[-2]
        columns = fft.ifft(spectrum, axis=-2, norm="forward")
        return fft.irfft(columns, rows, norm="forward")

    def from_grid(self, values: np.ndarray) -> np.ndarray:
        return self._with_rows(self.from_fine(np.asarray(values, np.float32)), self.fine)

    def to_grid(self, spectrum: np.ndarray) -> np.ndarray:
        return self.to_fine(self._with_rows(spectrum, self.size))

    def _with_rows(self, spectrum: np.ndarray, rows: int) -> np.ndarray:
        resized = np.zeros((*spectrum.shape[:-2], rows, self.highest + 1), np.complex64)
        numbers = np.arange(-self.highest, self.highest + 1)
        resized[..., numbers, :] = spectrum[..., numbers, :]
        return resized
