import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import microgrid_env as mg
from tests.harness.sweep_support import measurements

IDLE = np.array([0, -1, -1], np.float32)


def test_text_shows_the_state_and_the_last_step():
    scenarios = mg.Scenarios(np.ones(96))
    env = mg.MicrogridEnv("winter", scenarios=scenarios, render_mode="ansi")
    env.reset(seed=0)
    first = env.render()
    assert "Step 0 of 96, 00:00, import at 0.1252 EUR/kWh" in first
    assert "battery [######..............] 0.90 of 3.00 kWh" in first
    env.step([1, -1, -1])
    assert (
        "load 1.00, PV 0.00, battery 1.50, heater 0.00, tank 0.00, grid 2.50; cost 0.0783 EUR" in env.render()
    )
    env.reset(seed=0)
    assert env.render() == first


def test_a_frame_shows_no_later_demand():
    def frames(later_kw):
        scenarios = mg.Scenarios(np.where(np.arange(96) < 3, 1.0, later_kw))
        env = mg.MicrogridEnv("winter", scenarios=scenarios, render_mode="rgb_array")
        env.reset(seed=0)
        for _ in range(3):
            env.step(IDLE)
        before = env.render()
        env.step(IDLE)
        return before, env.render()

    (before, after), (other_before, other_after) = frames(1.0), frames(9.0)
    assert (before.shape, before.dtype) == ((480, 800, 3), np.uint8)
    assert np.array_equal(before, other_before)
    assert not np.array_equal(after, other_after)


def test_a_home_with_no_store_renders_to_the_end_of_a_measured_episode(tmp_path):
    measured = measurements(tmp_path, days=3).resized(0.0)
    for mode in ("rgb_array", "ansi"):
        env = mg.MicrogridEnv(data=measured, episode_days=2, render_mode=mode)
        env.reset(options={"scenario": 1})
        while not env.step(IDLE)[2]:
            pass
        shown = env.render()
        assert shown.std() > 0 if mode == "rgb_array" else shown.startswith("Step 96 of 96, 24:00")
    assert "[" not in shown


def test_rendering_too_early_or_with_no_mode_says_so():
    with pytest.raises(gym.error.ResetNeeded, match="reset"):
        mg.MicrogridEnv(render_mode="ansi").render()
    with pytest.warns(UserWarning, match="render_mode"):
        assert mg.MicrogridEnv().render() is None


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
def test_gymnasiums_checker_passes_with_no_warning(mode):
    env = gym.make("Microgrid-v0", render_mode=mode).unwrapped
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_env(env)
    assert [str(each.message) for each in caught] == []


@pytest.mark.slow
def test_record_video_writes_a_video(tmp_path):
    moviepy = pytest.importorskip("moviepy", reason="needs moviepy, from the test extra")
    env = gym.make("Microgrid-v0", render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"), episode_trigger=lambda _: True)
    env.reset(seed=0)
    for _ in range(7):
        env.step(np.ones(3, np.float32))
    last = env.unwrapped.render()
    env.close()
    (path,) = (tmp_path / "videos").glob("*.mp4")
    with moviepy.VideoFileClip(str(path)) as clip:
        frames = np.array(list(clip.iter_frames()), float)
    assert frames.shape == (8, 480, 800, 3)
    assert np.abs(frames - last).mean(axis=(1, 2, 3)).argmin() == 7
