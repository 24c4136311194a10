import json
from pathlib import Path

import pytest

from rarelight import availability as av

STUDY = (Path(__file__).parents[1] / "data" / "result-1-availability.toml").read_text()


def test_a_study_holds_the_librarys_answers(run_study):
    units = [
        av.Component("a", 1e-4, 0.5),
        av.Component.from_fit("b", 4000, 4),
        av.Component.from_mtbf("c", 25000, 4),
    ]
    block = av.series(av.k_of_n(2, *units, crews=1, repair="fifo"), av.Component.fibre("d", 20))
    results = json.loads(run_study(STUDY, "--json")[1])["results"]
    assert results["evaluate"] == av.evaluate(block).to_dict()
    assert results["downtime_risk"]["value"] == av.downtime_risk(block, 60).value


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"vote", "d"', '"vote", "e"', "[blocks] 'all' holds 'e', which is not defined"),
        ('"vote", "d"', '"vote"', "has 'all', 'd'"),
        ('"a", "b"', '"all", "a", "b"', "is inside itself"),
        ('"a", "b"', '"a", "a", "b"', "[blocks] 'vote' blocks lists the component 'a' twice"),
        ("k = 2, ", "", "both k and of"),
        ("fit = 4000", "fit = -1", "[components] 'b' fit"),
        ("fit = 4000", "fits = 1", "[components] 'b' needs one of the keys"),
        ("all =", "a =", "also the name of a component"),
    ],
)
def test_a_bad_study_names_the_place(old, new, words, run_study):
    code, _, err = run_study(STUDY.replace(old, new))
    assert code == 2
    assert words in err
