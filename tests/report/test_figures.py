import numpy as np
import pytest
from matplotlib.colors import to_hex

import microgrid_env as mg


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_histogram_counts_each_scenario_for_its_winner(comparison):
    figure = mg.plot_paired_savings(comparison, agent="sddp", other="heuristic")
    won, lost = figure.axes[0].containers
    assert [sum(bar.get_height() for bar in bars) for bars in (won, lost)] == [6, 0]
    assert all(bar.get_x() >= 0 for bar in won if bar.get_height())
    totals = comparison.summary.set_index("agent")["total"]
    assert f"mean: {totals['heuristic'] - totals['sddp']:.3f}" in legend(figure)


def test_cost_parts_show_the_summarys_means_and_intervals(comparison):
    panel = mg.plot_cost_parts(comparison).axes[0]
    assert [bar.get_width() for bar in panel.patches] == pytest.approx(list(comparison.summary["total"]))
    widths = [np.ptp(lines.get_segments()[0][:, 0]) / 2 for lines in panel.collections]
    assert widths == pytest.approx(list(comparison.summary["total_ci95"]))
    assert "EUR per day" in panel.figure.axes[-1].get_xlabel()


@pytest.mark.parametrize(
    ("plot", "column", "unit"),
    [
        ("battery", "battery_kwh", "kWh"),
        ("tank", "tank_kwh", "kWh"),
        ("indoor_temperature", "indoor_c", "°C"),
    ],
)
def test_trajectories_are_the_stored_ones(comparison, plot, column, unit):
    (panel,) = getattr(mg, f"plot_{plot}")(comparison, agents=["mpc"]).axes
    stored = comparison.trajectories.query("agent == 'mpc'")[column].to_numpy().reshape(6, 96)
    drawn = np.array(panel.collections[0].get_segments())
    assert drawn[..., 1] == pytest.approx(stored)
    assert drawn[0, -1, 0] == 23.75
    assert panel.get_ylabel() == unit


def test_a_controller_keeps_its_colour_across_figures_and_runs(comparison, backtest, sizing):
    bars = [to_hex(bar.get_facecolor()) for bar in mg.plot_cost_parts(comparison).axes[0].patches]
    assert len(set(bars)) == 4
    assert [panel.lines[0].get_color() for panel in mg.plot_tank(comparison).axes] == bars
    for figure in (mg.plot_cumulative_saving(backtest), mg.plot_yearly_saving(sizing)):
        assert [line.get_color() for line in figure.axes[0].lines[:2]] == [bars[0], bars[3]]


def test_power_supplied_equals_power_used(comparison, backtest):
    for results in (comparison, backtest):
        layers = [patch.get_data() for patch in mg.plot_power_flows(results).axes[0].patches]
        flows_kw = np.array([layer.values - layer.baseline for layer in layers])
        assert np.abs(flows_kw).max() > 1
        assert flows_kw.sum(axis=0) == pytest.approx(0, abs=1e-3)


def test_the_bounds_end_at_the_reported_one(comparison):
    lower = mg.plot_training_bounds(comparison).axes[0].lines[0]
    assert lower.get_ydata()[-1] == comparison.summary["lower_bound"].max()


def test_a_backtests_figures_add_up_to_its_summary(backtest):
    summary = backtest.summary
    lines = mg.plot_cumulative_saving(backtest).axes[0].lines[:2]
    assert [line.get_ydata()[-1] for line in lines] == pytest.approx(list(summary["saving"]))
    against = mg.plot_cumulative_saving(backtest, against="heuristic").axes[0].lines[0]
    assert against.get_ydata()[-1] == pytest.approx(summary["total"][0] - summary["total"][1])
    months = mg.plot_monthly_cost(backtest).axes[0].containers
    assert [sum(bars.datavalues) for bars in months] == pytest.approx(list(summary["total"]))
    import_kw = mg.plot_import_heat_map(backtest).axes[0].collections[0].get_array()
    assert import_kw.sum() == pytest.approx(summary["import_kwh"][0])
    assert np.flatnonzero(import_kw.mask.all(axis=0)).tolist() == [10]  # the day that the data lacks


@pytest.mark.parametrize(
    ("plot", "column"),
    [
        ("yearly_saving", "saving_per_year"),
        ("worth_per_kwh", "worth_per_kwh_year"),
        ("payback", "payback_years"),
        ("cost_by_size", "total_per_day"),
    ],
)
def test_a_sizings_figures_show_its_columns(sizing, plot, column):
    line = getattr(mg, f"plot_{plot}")(sizing).axes[1].lines[1]
    assert list(line.get_ydata()) == list(
        sizing.summary.query("agent == 'oracle' & pv_scale == 2")[column].dropna()
    )


def test_a_wrong_choice_names_the_right_ones(comparison, backtest):
    with pytest.raises(mg.InputError, match=r"no day 'winter'\. They have summer"):
        mg.plot_demand(comparison, "winter")
    with pytest.raises(mg.InputError, match=r"no agent 'ppo'\. They have heuristic, mpc"):
        mg.plot_battery(comparison, agents=["ppo"])
    with pytest.raises(mg.InputError, match="results of backtest, not of compare"):
        mg.plot_monthly_cost(comparison)
    with pytest.raises(mg.InputError, match="The home has no tank"):
        mg.plot_tank(backtest)
