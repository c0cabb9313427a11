import pytest

from mrtherm.study.presets import tissue_preset


@pytest.mark.parametrize(
    ("name", "t1_ms"),
    [
        ("Lateral ventricle", 4310),
        ("gray_matter", 1035),
        ("WM_2", 630),
        ("White matter lesion", 800),
        ("Segment_1", 1050),
    ],
)
def test_a_preset_follows_the_segments_name_and_keeps_it(name, t1_ms):
    tissue = tissue_preset(name, 7)
    assert (tissue.name, tissue.label, tissue.t1_ms) == (name, 7, t1_ms)
