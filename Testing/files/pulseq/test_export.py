"""Every sequence is read back from its file by pypulseq, and judged by what pypulseq computes."""

import numpy as np
import pypulseq
import pytest
from pypulseq.utils.safe_pns_prediction import safe_example_hw

from mrtherm import InputError, ScannerLimits, export_sequence
from raw_studies import ENCODINGS, encoded_study, some_lines

pytestmark = pytest.mark.filterwarnings("ignore:Loading older Pulseq format")
LIMITS = ScannerLimits(max_gradient_mt_per_m=25, max_slew_t_per_m_s=100)


def exported(folder, study, limits=LIMITS, **options):
    lines = some_lines(study.acquisition)
    timing = export_sequence(folder / "a.seq", study, lines, limits, **options)
    system = pypulseq.Opts(rf_dead_time=100e-6, rf_ringdown_time=30e-6, adc_dead_time=10e-6)
    sequence = pypulseq.Sequence(system)
    sequence.read(str(folder / "a.seq"))
    return sequence, timing, lines


def trajectory(sequence):
    """k [axis, line, sample] in 1/m, each sample's time, and the time of each excitation."""
    k, _, excitations_s, _, samples_s = sequence.calculate_kspace()
    samples = 2 * int(sequence.definitions["kSpaceCenterSample"])
    return k.reshape(3, -1, samples), samples_s.reshape(-1, samples), np.array(excitations_s)


def events(sequence, kind):
    blocks = map(sequence.get_block, sequence.block_events)
    return [getattr(block, kind) for block in blocks if getattr(block, kind) is not None]


@pytest.fixture(scope="module", params=ENCODINGS)
def played(request, tmp_path_factory):
    study = encoded_study(**ENCODINGS[request.param])
    sequence, timing, lines = exported(tmp_path_factory.mktemp("sequence"), study)
    return study, sequence, timing, lines, trajectory(sequence)


def test_the_timing_check_passes(played):
    assert played[1].check_timing() == (True, [])


def test_the_trajectory_lands_on_the_whole_baseline_and_then_the_planned_lines(played):
    study, sequence, timing, lines, (k, _, _) = played
    acquisition, grid = study.acquisition, study.acquisition.grid
    labels = sequence.evaluate_labels(evolution="adc")
    k_lps = np.einsum("als,ad->lsd", k, timing.axes_lps) / 1000
    steps = k_lps @ grid.direction * grid.size * grid.spacing_mm
    count = grid.size[acquisition.readout_index]
    half = count + count % 2
    assert np.abs(steps[..., acquisition.readout_index] - np.arange(-half, half) / 2).max() < 1e-3
    found = steps[..., acquisition.phase_axes]
    assert np.abs(found - found[:, :1].round()).max() < 1e-3
    found = found[:, 0].round() + np.outer(labels["SLC"], (0, 1))
    for frame, planned in lines.items():
        assert sorted(found[labels["REP"] == frame].tolist()) == sorted(planned.tolist())
    baseline = found[labels["REP"] == 0]
    assert len(baseline) == len(np.unique(baseline, axis=0)) == np.prod(grid.size) // count


def test_echoes_come_at_te_and_pulses_every_tr_without_a_pause(played):
    study, _, _, _, (_, samples_s, excitations_s) = played
    slices = 3 if study.acquisition.slice_stack else 1
    echoes_s = samples_s[:, samples_s.shape[1] // 2]
    assert echoes_s - excitations_s[np.searchsorted(excitations_s, echoes_s) - 1] == pytest.approx(
        6e-3, abs=1e-6
    )
    assert excitations_s[slices:] - excitations_s[:-slices] == pytest.approx(40e-3, abs=1e-8)


def test_frames_are_played_at_their_times_and_the_baseline_before_the_heat(played):
    study, sequence, timing, _, (_, samples_s, _) = played
    frames = sequence.evaluate_labels(evolution="adc")["REP"]
    clock_s = samples_s[:, samples_s.shape[1] // 2] - timing.clock_zero_s
    middles_s = [(clock_s[frames == n].min() + clock_s[frames == n].max()) / 2 for n in range(4)]
    assert middles_s == pytest.approx(
        timing.frame_times_s, abs=0.014 if study.acquisition.slice_stack else 1e-5
    )
    assert timing.frame_times_s[1:] == pytest.approx(
        study.acquisition.frame_times_s[1:], abs=0.02001
    )
    assert clock_s[frames == 0].max() < 0.2
    assert timing.duration_s == pytest.approx(sequence.duration()[0])


def test_no_physical_gradient_or_pulse_passes_the_limits(played):
    _, sequence, timing, _, _ = played
    waves = sequence.waveforms()
    times_s = np.unique(np.concatenate([wave[0] for wave in waves]).round(7))
    logical = [np.interp(times_s, *wave) if wave.size else 0 * times_s for wave in waves]
    tesla_per_m = np.transpose(timing.axes_lps) @ logical / 42.576e6
    assert np.abs(tesla_per_m).max() <= 25e-3
    assert np.abs(np.diff(tesla_per_m) / np.diff(times_s)).max() <= 100
    assert np.abs(events(sequence, "rf")[0].signal).max() <= 15e-6 * 42.576e6


def test_readouts_have_a_multiple_of_four_samples_and_labels_start_at_zero(played):
    sequence = played[1]
    assert events(sequence, "adc")[0].num_samples % 4 == 0
    first = {label.label: label.value for label in sequence.get_block(1).label.values()}
    assert first == dict.fromkeys(sequence.evaluate_labels(), 0)


@pytest.mark.parametrize(
    "te_ms, tr_ms, most", [(20, 38, 0.15), (6, 12, 0.5), (15, 20, 0.6)], ids=["idle", "te", "tr"]
)
def test_lobes_are_far_below_the_example_limit_of_nerve_stimulation(tmp_path, te_ms, tr_ms, most):
    study = encoded_study((128, 8, 1), te_ms=te_ms, tr_ms=tr_ms, direction=np.eye(3))
    sequence, timing, _ = exported(tmp_path, study, ScannerLimits())
    start_s = timing.clock_zero_s - 0.2
    found = sequence.calculate_pns(safe_example_hw(), [start_s, start_s + 0.3], do_plots=False)
    assert 0 < found[1].max() < most
    assert timing.te_ms == pytest.approx(te_ms, abs=1e-3)


def test_slices_are_excited_where_the_definitions_say(tmp_path):
    sequence, _, _ = exported(tmp_path, encoded_study(**ENCODINGS["stack"]))
    blocks = [sequence.get_block(number) for number in (1, 5, 9)]
    assert [b.rf.freq_offset / b.gz.amplitude for b in blocks] == pytest.approx(
        [-4e-3, 4e-3, 0], abs=1e-7
    )
    spectrum = np.abs(np.fft.fft(blocks[0].rf.signal, 2**17))
    width_hz = np.mean(spectrum > spectrum[0] / 2) * 1e6
    assert width_hz / blocks[0].gz.amplitude == pytest.approx(2.5e-3, rel=0.05)
    assert 360 * np.abs(blocks[0].rf.signal.sum()) * 1e-6 == pytest.approx(40, rel=1e-3)


def test_the_signal_is_spoiled_and_steady_before_the_first_line(tmp_path):
    sequence, _, _ = exported(tmp_path, encoded_study(**ENCODINGS["slab"]))
    phases = np.array([pulse.phase_offset for pulse in events(sequence, "rf")])
    assert np.exp(1j * np.diff(phases, 2)) == pytest.approx(np.exp(1j * np.radians(117)), abs=1e-4)
    _, samples_s, excitations_s = trajectory(sequence)
    pulses = np.searchsorted(excitations_s, samples_s[:, 0]) - 1
    assert [adc.phase_offset for adc in events(sequence, "adc")] == pytest.approx(
        phases[pulses], abs=1e-4
    )

    moments = np.array([g.antiderivative()(excitations_s) for g in sequence.get_gradients()])
    cycles_per_voxel = np.diff(moments).T * (2e-3, 1.5e-3, 4e-3)
    assert np.ptp(cycles_per_voxel, axis=0).max() < 1e-3
    assert cycles_per_voxel[0, :2] == pytest.approx((2, 0), abs=1e-3)

    longitudinal, recovery, kept = 1.0, np.exp(-40 / 300), np.cos(np.radians(40))
    for _ in range(pulses[0]):
        longitudinal = 1 + (longitudinal * kept - 1) * recovery
    assert longitudinal == pytest.approx((1 - recovery) / (1 - kept * recovery), rel=0.005)


@pytest.mark.parametrize("name, too_short", [("te_ms", 0.5), ("tr_ms", 12.0)])
def test_a_te_or_tr_that_cannot_be_played_is_refused_with_the_shortest_that_can(
    tmp_path, name, too_short
):
    with pytest.raises(InputError, match=f"A {name[:2].upper()} of .* cannot be played") as refusal:
        exported(tmp_path, encoded_study(**ENCODINGS["stack"], **{name: too_short}))
    assert not list(tmp_path.iterdir())
    shortest = float(str(refusal.value).split()[-2])
    sequence, timing, _ = exported(
        tmp_path, encoded_study(**ENCODINGS["stack"], **{name: shortest})
    )
    assert sequence.check_timing()[0]
    assert getattr(timing, name) == pytest.approx(shortest, abs=1e-3)
    with pytest.raises(InputError, match="cannot be played"):
        exported(tmp_path, encoded_study(**ENCODINGS["stack"], **{name: shortest - 0.04}))


def test_lines_that_do_not_fit_between_frames_are_refused(tmp_path):
    with pytest.raises(InputError, match="Plan at most 2 lines a frame"):
        exported(tmp_path, encoded_study(tr_ms=200))


@pytest.mark.parametrize(
    "options, message",
    [
        ({"lines": {}}, "no lines to play"),
        ({"lines": {0: [[0, 0]]}}, "heated frames run from 1 to 3"),
        ({"lines": {1: [[30, 0]]}}, "30"),
        ({"bandwidth_hz_per_pixel": 9000}, "the highest is"),
        ({"study": encoded_study(tr_ms=20, frame_times_s=(0, 1, 2, 20_000))}, "excitations"),
    ],
)
def test_bad_requests_are_refused(tmp_path, options, message):
    study = encoded_study()
    with pytest.raises(InputError, match=message):
        export_sequence(
            tmp_path / "a.seq",
            **{"study": study, "lines": some_lines(study.acquisition), **options},
        )


def test_limits_in_the_wrong_unit_are_refused():
    with pytest.raises(InputError, match="mT/m"):
        ScannerLimits(max_gradient_mt_per_m=0.04)


def test_noise_scans_bandwidth_and_reversed_axes_reach_the_file(tmp_path):
    plain = trajectory(exported(tmp_path, encoded_study(), bandwidth_hz_per_pixel=500)[0])[0]
    limits = ScannerLimits(reversed_axes="y")
    sequence, timing, _ = exported(
        tmp_path, encoded_study(), limits, bandwidth_hz_per_pixel=500, noise_scans=2
    )
    assert sequence.check_timing()[0]
    assert sequence.evaluate_labels(evolution="adc")["NOISE"].tolist() == [1, 1] + [0] * 18
    assert events(sequence, "adc")[0].dwell == pytest.approx(
        1 / (16 * timing.bandwidth_hz_per_pixel)
    )
    assert timing.bandwidth_hz_per_pixel == pytest.approx(500)
    assert pytest.approx(plain.T * (1, -1, 1), abs=0.02) == trajectory(sequence)[0][:, 2:].T


def test_the_format_is_1_4_unless_1_5_is_asked_for_and_both_play_the_same_lines(tmp_path):
    new = trajectory(exported(tmp_path, encoded_study(), pulseq_version="1.5")[0])[0]
    assert "minor 5" in (tmp_path / "a.seq").read_text()
    old = trajectory(exported(tmp_path, encoded_study())[0])[0]
    assert "minor 4" in (tmp_path / "a.seq").read_text()
    assert old == pytest.approx(new, abs=0.1)


@pytest.mark.parametrize("name", ["a.seq", "a-study/study.toml"])
@pytest.mark.parametrize("earlier_export", [False, True])
def test_a_file_of_the_users_is_never_replaced(tmp_path, name, earlier_export):
    if earlier_export:
        exported(tmp_path, encoded_study())
    (tmp_path / name).parent.mkdir(exist_ok=True)
    with (tmp_path / name).open("a") as file:
        file.write("# mine\n")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match="would be lost"):
        exported(tmp_path, encoded_study(te_ms=7))
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before
