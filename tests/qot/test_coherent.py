import functools
import math

import numpy as np
import pytest

from rarelight import AccuracyWarning, InputError, qot


@pytest.mark.parametrize(
    ("power_dbm", "want"),
    [(-2, (20.363, 24.413, 18.922)), (0, (22.350, 20.420, 18.268)), (2, (24.317, 16.400, 15.749))],
)
def test_within_a_tenth_of_a_db_of_gnpy(power_dbm, want):
    found = qot.gsnr(power_dbm=power_dbm, spans=10, span_km=80, channels=41, baud_gbd=32)
    assert (found.snr_ase_db, found.snr_nli_db, found.gsnr_db) == pytest.approx(want, abs=0.1)


def test_unequal_spans_add_their_noise_and_the_best_power_is_best():
    spans = {"span_km": [40, 100, 75], "power_dbm": [-2, 1, 0], "dispersion_ps_nm_km": [4, 17, 17]}
    each = [qot.gsnr(spans=1, **{name: spans[name][n] for name in spans}) for n in range(3)]
    assert 10 ** (-qot.gsnr(**spans).gsnr_db / 10) == pytest.approx(
        sum(10 ** (-one.gsnr_db / 10) for one in each)
    )
    best = qot.gsnr().best_power_change_db
    assert qot.gsnr(best).gsnr_db > max(qot.gsnr(best + change).gsnr_db for change in (-0.05, 0.05))
    assert qot.gsnr(channel=0).snr_nli_db > qot.gsnr().snr_nli_db
    assert qot.gsnr(gamma_per_w_km=0).gsnr_db == qot.gsnr().snr_ase_db


@pytest.mark.parametrize(
    ("span_km", "loss_db_km", "dispersion", "allowed_db"),
    [
        (100, 0.2, 16.7, 0.3),
        (30, 0.1, 16.7, 2),
        (20, 0, 16.7, 2),
        (80, 0.2, 0, 0.3),
        (80, 0.2, 0.2, 0.5),
    ],
)
def test_against_the_models_own_integral(span_km, loss_db_km, dispersion, allowed_db):
    # Five channels that touch, so that the spectrum is flat.
    thz = (np.arange(2001) - 1000) / 2001 * 0.16
    first, second = np.meshgrid(thz, thz)
    loss, beta2 = (
        loss_db_km * math.log(10) / 10 + 1e-9,
        dispersion * 299792.458 / (2 * math.pi * 193.4**2),
    )
    rate = 4j * np.pi**2 * beta2 * first * second - loss
    kernel = np.abs(np.expm1(rate * span_km) / rate) ** 2 * (np.abs(first + second) < 0.08)
    want = 16 / 27 * (1.27e-3 / 0.032) ** 2 * kernel.mean() * 0.16**2
    found = qot.gsnr(0, 1, span_km, loss_db_km, dispersion, channels=5, spacing_ghz=32)
    assert found.snr_nli_db == pytest.approx(-10 * math.log10(want), abs=allowed_db)


@pytest.mark.parametrize(
    ("modulation", "snr_db"), [("qpsk", 5), ("16qam", 4), ("64qam", 15), ("256qam", 10)]
)
def test_qam_against_counted_errors(modulation, snr_db):
    levels, rng, count = (
        {"qpsk": 2, "16qam": 4, "64qam": 8, "256qam": 16}[modulation],
        np.random.default_rng(1),
        10**6,
    )
    sent = rng.integers(levels, size=count)
    deviation = math.sqrt((levels**2 - 1) / 12 / 10 ** (snr_db / 10))
    got = np.clip(np.rint(sent + rng.normal(0, deviation, count)), 0, levels - 1).astype(int)
    wrong = np.bitwise_count(sent ^ sent >> 1 ^ got ^ got >> 1) / math.log2(levels)
    assert abs(wrong.mean() - qot.coherent_ber(modulation, snr_db)) < 4 * wrong.std() / math.sqrt(
        count
    )
    assert qot.coherent_ber("bpsk", snr_db) == pytest.approx(math.erfc(10 ** (snr_db / 20)) / 2)


def test_a_transponder_follows_its_curve_and_is_wary_beyond_it(tmp_path):
    rows = [f"x,{db},{qot.coherent_ber('qpsk', db - 3)}" for db in (14, 8, 10)] + [
        "y,9,0.1",
        "y,12,0.01",
    ]
    (path := tmp_path / "curves.csv").write_text(
        "\n".join(["Transponder,GOSNR dB,pre_fec_ber", *rows])
    )
    curve = qot.Transponder.read(path, "x")
    assert curve.ber(11.3) == pytest.approx(qot.coherent_ber("qpsk", 8.3))
    assert curve.required_gosnr_db(curve.ber(11.3)) == pytest.approx(11.3)
    with pytest.warns(AccuracyWarning, match="outside the measured 8 to 14"):
        beyond = curve.ber(5), curve.ber(30)
    assert beyond == pytest.approx((qot.coherent_ber("qpsk", 2), curve.ber(14)))
    with pytest.raises(InputError, match="name must be one of 'x', 'y'"):
        qot.Transponder.read(path)
    with pytest.raises(InputError, match="within the measured"):
        curve.required_gosnr_db(1e-20)
    bumpy = qot.Transponder([8, 10, 12, 14], [1e-2, 1e-5, 1e-4, 1e-6])
    assert (bumpy.ber(10), bumpy.required_gosnr_db(1e-4)) == pytest.approx((1e-4, 10))
    assert qot.Transponder([5, 10, 15], [0.5, 1e-2, 1e-4]) == qot.Transponder(
        [10, 15], [1e-2, 1e-4]
    )


def test_a_kerr_coefficient_a_thousand_times_too_small_warns():
    with pytest.warns(AccuracyWarning, match=r"is it in 1/\(W m\)"):
        qot.gsnr(gamma_per_w_km=1.27e-3)


def test_an_array_gives_the_curve_that_its_numbers_would():
    modem, levels = qot.Transponder([10, 12, 16], [1e-2, 1e-3, 1e-6]), [[10, 11.5], [13, 16]]
    curves = [functools.partial(qot.coherent_ber, "16qam"), functools.partial(qot.ideal_ber, "ook")]
    for curve in [*curves, modem.ber]:
        assert type(curve(10)) is float
        assert curve(levels) == pytest.approx(np.vectorize(curve)(levels), rel=1e-14)
        with pytest.raises(InputError, match=r"\[1\] must be a number"):
            curve([10, math.inf])
    with pytest.warns(AccuracyWarning, match="9 dB is outside") as caught:
        modem.ber([11, 9, 20])
    assert len(caught) == 1
