"""Columns of labels in a sweep's table."""

import csv

import pytest

from mathbio.errors import InputError, InputWarning
from mathbio.running import catalogue
from mathbio.running.sweep.plan import read_plan


@pytest.fixture
def labels(tmp_path):
    def read(text, chapter="free_riders"):
        (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return [found for _, found in read_plan(catalogue.find(chapter), path)]

    return read


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("label", "007"),
        ("Notes (mine)", "1e-3"),
        ("ID", "12"),
        ("備考", "高い　１"),
        ("colony", "Sendai 2"),
        ("remark", ""),
    ],
)
def test_text_is_carried_as_it_stands(labels, title, cell):
    assert labels(f"{title},q\n{cell},0.1") == labels(f"q;{title}\n0,1;{cell}") == [{title: cell}]


@pytest.mark.parametrize(
    ("text", "chapter"),
    [
        ("q,etta\n0.1,0.5", "free_riders"),
        ("q,etta\n0.1,high", "free_riders"),
        ("q,cost\n0.1,5\n0.2,n/a", "free_riders"),
        ("q,cost\n0.1,５０%", "free_riders"),
        ("q,cost\n0.1,", "free_riders"),
        ("label\nfirst", "free_riders"),
        ('m0,shares\n0.1,"[0.5, 1]"', "fragmentation"),
        ("seed,desease\n1,mumsp", "annual_incidence"),
        ("seed,illness\n1,mumps", "annual_incidence"),
        ("seed,name\n1,mumps", "annual_incidence"),
        ("seed,source\n1,table.csv", "annual_incidence"),
    ],
)
def test_what_may_be_a_parameter_is_refused(labels, text, chapter, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r'Unknown parameter.*begin its title with "label"'):
        labels(text, chapter)


def test_a_label_that_reads_as_a_comment_is_not_lost_in_silence(labels):
    with pytest.warns(InputWarning, match="row 3 starts with #"):
        assert labels("label,q\n#1,0.1\n# 2,0.2") == [{"label": "#1"}]


def test_a_row_of_totals_is_not_run_in_silence(labels):
    with pytest.warns(InputWarning, match="row 4 is labelled 'Total'"):
        labels("label,q\nlow,0.1\nhigh,0.2\nTotal,0.3")


def test_labels_reach_the_results_and_a_new_one_runs_nothing_again(mathbio, toy, tmp_path):
    def sweep(text):
        (tmp_path / "rows.csv").write_text(text, encoding="utf-8")
        code, _, said = mathbio("sweep", path, "rows.csv", "--out", "out", "--jobs", 1)
        with (tmp_path / "out/results.csv").open(encoding="utf-8-sig") as file:
            return code, said, list(csv.DictReader(file))

    path = toy("chapter.results(square)")
    code, said, rows = sweep('a,word,label,status\n3,x,=1+1,draft\n3,x,"仙台, 007",final')
    assert code == 0 and "as text, and not as parameters: label, status" in said
    assert [(x["label"], x["label_status"], x["y"], x["status"]) for x in rows] == [
        ("'=1+1", "draft", "10.0", "ok"),
        ("仙台, 007", "final", "10.0", "ok"),
    ]
    code, said, rows = sweep("a,label\n3,other")
    assert "0 to run" in said and rows[0]["label"] == "other"
