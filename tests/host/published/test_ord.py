import numpy as np
import pytest
from scipy import stats

from eupnea import detect
from eupnea.published import ord as paper
from eupnea.published import ord_significance as significance
from tools.accuracy import ord_table3, simulate_ucddb


def test_the_worked_example_of_equations_7_and_8():
    revised = paper.revise([0.4, 0.5, 0.2, 0.1, 0.8, 0.7, 0.75, 0.85, 0.95, 0.3])
    assert revised.tolist() == [0.85, 0.95]
    assert np.median(revised) == pytest.approx(0.9)
    assert paper.adaptive_threshold(np.median(revised), -40.75) == pytest.approx(0.53325)
    assert paper.percentage_drop(0.53325, 0.9) == pytest.approx(-40.75)


def test_f_and_g_cross_at_ln_2_when_the_power_is_1():
    p = np.array([4, 1, 0.9, 0.1, 2])
    f, g = paper.normalized_power(p), paper.reciprocal_divergence(p)
    assert (f[1], g[1]) == pytest.approx((np.log(2), np.log(2)))
    assert paper.divergence_points(f, g).tolist() == [2]
    assert paper.stages(f, g, np.full(5, 0.53325)).tolist() == [1, 1, 2, 3, 1]


def test_an_outlier_is_left_out_of_the_power():
    belt = np.ones(640)
    belt[100] = 50
    assert paper.power(belt, belt) == pytest.approx([4])


def belts(left):
    """From 150 to 180 s the abdomen turns, so that `left` of the sum remains."""
    times = np.arange(300 * 25) / 25
    thorax = np.sin(2 * np.pi * times / 4)
    return {"thorax": thorax, "abdomen": thorax * np.where(abs(times - 165) < 15, 2 * left - 1, 1)}


@pytest.mark.parametrize(("left", "stage4"), [(0.0, 1), (0.13, 0)])
def test_paradox_reaches_stage_3_and_a_full_one_stage_4(left, stage4):
    found = detect("ord", belts(left), 25, engine="published").of_kind("stage3")
    assert found.onset == pytest.approx([152], abs=2)
    assert found.end == pytest.approx([178], abs=2)
    assert found.measures["stage4"].tolist() == [stage4]


def test_the_result_depends_on_the_full_scale():
    halved = belts(0.5)
    assert not len(detect("ord", halved, 25, engine="published"))
    assert len(detect("ord", halved, 25, engine="published", params={"full_scale": 3}))


def test_the_significance_tests_are_scipys():
    a, b = np.random.default_rng(0).normal([[0], [0.6]], [[1], [2]], (2, 25))
    welch = stats.ttest_ind(a[:9], b, equal_var=False).pvalue
    assert significance.welch_test(a[:9], b) == pytest.approx(welch)
    paired = significance.student_test([*a, np.nan], [*b, 1])
    assert paired == pytest.approx(stats.ttest_rel(a, b).pvalue)
    line = stats.linregress(a, a + b)
    assert significance.fit_test(line.rvalue**2, 25) == pytest.approx(line.pvalue)


def test_the_marks_are_those_of_table_3():
    same, alone = significance.student_test([1, 1], [1, 1]), significance.student_test([1], [2])
    marks = [significance.mark(p) for p in (0.0005, 0.005, same, alone)]
    assert marks == ["***", "*", "n.s.", ""]


def test_table_3_is_made_as_published_with_its_three_tests(tmp_path, capsys):
    simulate_ucddb.write_subjects(tmp_path, subjects=4, hours=0.7)
    assert ord_table3.main([str(tmp_path), "--engine", "published"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "n.s." in next(line for line in lines if line.startswith("| T = -30%"))
    assert float(next(line for line in lines if "Welch" in line).split("p = ")[1]) < 0.001
    assert "beta), p = " in lines[-1]
