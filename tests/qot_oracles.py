"""Errors counted the plain way: random bits, noise at every amplifier, and filters by FFT."""

import numpy as np
from scipy import signal

from rarelight import qot

SAMPLES = 16


def counted_errors(channel, symbols, seed, step_km=10):
    """The errors and the bits sent. OOK's threshold is chosen on one half and used on the other."""
    rng, baud = np.random.default_rng(seed), channel.baud_gbd
    ghz = np.fft.fftfreq(symbols * SAMPLES, 1 / (SAMPLES * baud))

    def filtered(values, response):
        return np.fft.ifft(np.fft.fft(values) * response)

    arms = rng.integers(2, size=(2, symbols))
    levels = {
        "ook": arms[0] + 0j,
        "dpsk": 2.0 * arms[0] - 1 + 0j,
        "dqpsk": [1, 1j] @ (2 * arms - 1),
    }
    levels = levels[channel.modulation]
    impulses = np.zeros(ghz.size, complex)
    impulses[::SAMPLES] = SAMPLES * levels
    # Square pulses about the samples that are decided, with Gaussian edges.
    drive = filtered(impulses, np.sinc(ghz / baud) * np.exp(-2 * (0.1 * np.pi * ghz / baud) ** 2))
    field = np.sin(np.pi / 2 * drive.real) + 1j * np.sin(np.pi / 2 * drive.imag)
    field *= np.sqrt(1e-3 * 10 ** (channel.power_dbm / 10) / np.mean(np.abs(field) ** 2))

    gain = 10 ** (channel.span_km * channel.loss_db_km / 10)
    noise_w = (
        10 ** (channel.noise_figure_db / 10)
        * gain
        * 6.62607e-34
        * 193.4e12
        / 2
        * SAMPLES
        * baud
        * 1e9
    )

    def noise():
        return np.sqrt(noise_w / 2) * rng.normal(size=2 * ghz.size).view(complex)

    fibre = {
        name: getattr(channel, name)
        for name in ("loss_db_km", "dispersion_ps_nm_km", "gamma_per_w_km")
    }
    ps_per_thz = (
        channel.compensation * channel.dispersion_ps_nm_km * channel.span_km * 299792.458 / 193.4**2
    )
    for _ in range(channel.spans):
        field = qot.propagate(field, SAMPLES * baud, channel.span_km, step_km=step_km, **fibre)
        field = (
            filtered(field, np.sqrt(gain) * np.exp(1j * np.pi * ps_per_thz * (ghz / 1000) ** 2))
            + noise()
        )
    across = 0 * field if channel.polarizer else np.sqrt(channel.spans) * noise()

    optical = np.exp(-2 * np.log(2) * (ghz / (2.5 * channel.bit_rate_gbps)) ** 2)
    both = [filtered(part, optical) for part in (field, across)]
    delay = 0 if channel.modulation == "ook" else SAMPLES
    beat = sum(part * np.roll(part, delay).conj() for part in both)
    bessel = signal.freqs(*signal.bessel(5, 0.75 * baud, analog=True, norm="mag"), ghz)[1]
    decided = filtered(beat, bessel * np.exp(-1j * np.angle(bessel[1]) * ghz / ghz[1]))[::SAMPLES]
    if channel.modulation == "ook":
        (first, second), (sent, sent_after) = np.split(decided.real, 2), np.split(arms[0] == 1, 2)
        thresholds = np.linspace(first[~sent].mean(), first[sent].mean(), 40)
        best = min(thresholds, key=lambda threshold: np.sum((first > threshold) != sent))
        return np.sum((second > best) != sent_after), second.size
    changes = levels * np.roll(levels, 1).conj()
    turns = [1] if channel.modulation == "dpsk" else [1 + 1j, 1 - 1j]
    return sum(np.sum((decided * t).real * (changes * t).real < 0) for t in turns), symbols * len(
        turns
    )
