import pytest

from mathbio import results_of
from mathbio.errors import InputError
from mathbio.methods.reactions.examples import EXAMPLES
from mathbio.models.buffering_structures import chosen

RESULTS = ["index_before", "index_after", "structures_before", "structures_after"]


def in_order(results):
    return [results[name] for name in RESULTS]


def test_defaults_match_an_independent_derivation(stored):
    assert in_order(stored) == [0, -1, 13, 9]


@pytest.mark.slow
def test_an_altered_model_fails(fails_if_altered):
    fails_if_altered("(sp.Rational(1, 2) + x[name])", '(x["MekPP"] + x[name])')


def random_setting(rng):
    name = rng.choice(list(EXAMPLES)).item()
    names = rng.permutation(EXAMPLES[name].network.species).tolist()
    used, made = rng.choice(names, 2, replace=False)
    watched = names[: rng.integers(1, len(names))]
    return {"network": name, "add_reaction": f"new: {used} -> {made}", "species": watched}


def confirm(setting, found):
    joins = setting["add_reaction"].split()[1] in setting["species"]
    assert found["index_before"] <= 0
    assert found["index_after"] - found["index_before"] in ([-1, 0] if joins else [0, 1])


@pytest.mark.parametrize("rng", [0], indirect=True)
def test_random_parameters(agrees_with_whole_runs, rng):
    setting = random_setting(rng)
    confirm(setting, *agrees_with_whole_runs(setting))


@pytest.mark.slow
def test_more_random_parameters(results, rng):
    setting = random_setting(rng)
    confirm(setting, results(**setting))


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_network_brings_its_own_example(source, name):
    choice = chosen(source.setting({"network": name.upper()}))
    assert [str(reaction) for reaction in choice.added] == [EXAMPLES[name].added]
    assert set(choice.species) == set(EXAMPLES[name].species)


def test_a_file_is_watched_whole_and_unchanged(source, tmp_path):
    (path := tmp_path / "net.txt").write_text("0 -> A\nA -> B\nB -> 0\n")
    choice = chosen(source.setting({"network": path}))
    assert (choice.added, choice.species) == ([], ("A", "B"))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"network": "mapkk"}, "Did you mean 'mapk'"),
        ({"network": "missing/net.txt"}, "Cannot read"),
        ({"add_reaction": "AKG 0"}, "add_reaction: expected one arrow"),
        ({"add_reaction": "AKGG -> 0"}, "add_reaction: .* Did you mean 'AKG'"),
        ({"add_reaction": "AKG -> cit"}, "add_reaction: .* Did you mean 'CIT'"),
        ({"add_reaction": "cs: AKG -> 0"}, "already has a reaction named 'cs'"),
        ({"add_reaction": "AKG -> 0\nCIT -> 0"}, "one line"),
        ({"network": "mapk", "species": ["CIT"]}, "Unknown species 'CIT'"),
    ],
)
def test_bad_input_is_refused_before_a_run(source, changes, cause):
    with pytest.raises(InputError, match=cause):
        source.setting(changes)


@pytest.fixture(scope="module")
def results():
    # Its one whole run is a corner too: the largest example, with a product that has no outflow.
    return results_of(
        "buffering_structures", network="central_metabolism", add_reaction="AKG -> HG"
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("network", "added", "expected"),
    [
        ("central_metabolism", "", [0, -1, 47, 44]),
        ("mapk", "", [-1, 0, 1, 6]),
        ("mapk_cascade", "", [-1, 0, 4, 8]),
        ("tca_small", "AKG -> HG", [0, -1, 13, None]),
    ],
)
def test_corners(results, network, added, expected):
    assert in_order(results(network=network, add_reaction=added)) == expected


@pytest.mark.slow
def test_a_file_is_read_again_when_it_changes(results, tmp_path):
    (path := tmp_path / "net.txt").write_text("0 -> A\nA -> B\nB -> 0\n")
    assert results(network=path, add_reaction="")["structures_before"] == 3
    path.write_text("0 -> A\nA -> B\nA -> 0\n")
    assert results(network=path, add_reaction="")["structures_before"] is None


@pytest.mark.slow
def test_an_outflow_mends_a_singular_file(rerun, tmp_path):
    (path := tmp_path / "net.txt").write_text("0 -> A\nA -> B\n")
    found = rerun(network=path, add_reaction="B <-> 0", species="B")
    assert in_order(found) == [1, 0, None, 4]


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    figures_follow(network="mapk", add_reaction="out: RafP -> 0", species=["Raf", "Mek"])
