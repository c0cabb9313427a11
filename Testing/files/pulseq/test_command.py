import pypulseq

from mrtherm import save_study
from mrtherm.cli import main
from raw_studies import encoded_study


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
