import pypulseq
import pytest

from mrtherm import save_study
from mrtherm.cli import main
from raw_studies import encoded_study


@pytest.mark.filterwarnings("ignore:Loading older Pulseq format")
def test_the_command_exports_a_plan_and_states_the_time_of_a_frame(tmp_path, capsys):
    study = save_study(encoded_study(), tmp_path)
    (tmp_path / "lines.csv").write_text("frame,kj,kk\n1,0,0\n1,-3,0\n3,2,0\n")
    command = ["sequence", str(study), "--lines", str(tmp_path), "--out", str(tmp_path / "a.seq")]
    assert main(command) == 0
    assert "A heated frame takes 0.08 s, and a fully sampled one 0.24 s" in capsys.readouterr().out
    sequence = pypulseq.Sequence()
    sequence.read(str(tmp_path / "a.seq"))
    labels = sequence.evaluate_labels(evolution="adc")
    assert (labels["REP"][6:].tolist(), labels["LIN"][6:].tolist()) == ([1, 1, 3], [3, 0, 5])

    assert main([*command, "--max-gradient-mt-per-m", "1"]) == 2
    assert "cannot be played" in capsys.readouterr().err


def test_the_command_reruns_over_its_own_files_and_spares_others(tmp_path, capsys):
    study = save_study(encoded_study(), tmp_path)
    (tmp_path / "lines.csv").write_text("frame,kj,kk\n1,0,0\n")
    command = ["sequence", str(study), "--lines", str(tmp_path), "--out", str(tmp_path / "a.seq")]
    assert main(command) == main([*command, "--raw", str(tmp_path / "scans" / "b.h5")]) == 0
    written = tmp_path / "a-study" / "study.toml"
    assert f"mrtherm reconstruct {written}" in capsys.readouterr().out
    assert 'raw = "../scans/b.h5"' in written.read_text()

    (tmp_path / "a.seq").write_text("my own")
    assert main(command) == 2
    assert (tmp_path / "a.seq").read_text() == "my own"
