"""Reports in a real browser. Set MEGSTUDY_SCREENSHOTS to a folder to keep a picture of each."""

import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from harness import MEGSTUDY, PIPELINES
from playwright.sync_api import sync_playwright

FAULTS = """() => {
  const faults = [];
  if (document.documentElement.scrollWidth > innerWidth) faults.push('the page is wider than the screen');
  for (const svg of document.querySelectorAll('svg[role=img]')) {
    const frame = svg.getBoundingClientRect();
    const labels = [...svg.querySelectorAll('text')].filter(text => text.textContent)
      .map(text => [text.textContent, text.getBoundingClientRect()]);
    labels.forEach(([name, a], index) => {
      if (a.left < frame.left - 1 || a.right > frame.right + 1 || a.top < frame.top - 1 || a.bottom > frame.bottom + 1)
        faults.push(`${name} is cut off`);
      for (const [other, b] of labels.slice(index + 1))
        if (a.left < b.right && b.left < a.right && a.top + 1 < b.bottom && b.top + 1 < a.bottom)
          faults.push(`${name} overlaps ${other}`);
    });
    for (const panel of svg.querySelectorAll('.panel'))
      if (!panel.querySelector('.mark')) faults.push(`${svg.querySelector('title').textContent} has an empty panel`);
  }
  return faults;
}"""

HOSTILE = """
version: 1
description: <script>document.title = 'ran'</script><img src="missing.png">
sweep:
  case:
    cases:
      '</text><script>alert(1)</script>': {level: 9 fT}
      'a & b, "c" and a label that is far too long for any panel': {level: 90 fT}
  height: {from: 50 mm, to: 50.001 mm, count: 2}
stages:
  head: {type: head.sphere, radius: 85 mm}
  array: {type: sensors.rings, radius: 105 mm, rings: 3, spacing: 12 deg}
  source: {type: sources.dipoles, dipoles: [{position: [0, 0, $height], orientation: [1, 0, 0], amplitude: 30 nAm}]}
  clean: {type: data.simulate, head: head, sensors: array, sources: source}
  noisy: {type: noise.white, data: clean, std: $level}
  an_estimator_with_a_very_long_name_of_its_own: {type: estimator.dipole_fit, data: noisy}
  两个: {type: estimator.multipole_fit, data: noisy}
  errors: {type: evaluate.localization, estimates: [an_estimator_with_a_very_long_name_of_its_own, 两个],
           match_within: 9 mm, group_by: status}
"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


# The Rust tests have left the shipped pipelines' slow heads here.
CACHE = PIPELINES.parent / "target/tmp/shipped-cache"


def run(pipeline, out, *options):
    subprocess.run([MEGSTUDY, "run", pipeline, "--out", out, "--cache", CACHE, "--quiet", *options], check=True)


def inspect(browser, out, name):
    report, seen = (out / "report.html").as_uri(), []
    for width in (1200, 390):
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.on("console", lambda message: seen.append(message.text))
        page.on("pageerror", lambda error: seen.append(str(error)))
        page.on("request", lambda request: request.url == report or seen.append(request.url))
        page.goto(report)
        assert page.evaluate(FAULTS) + seen == []
        assert page.locator("figure").count() > 0 and page.locator("script, img").count() == 0
        if folder := os.environ.get("MEGSTUDY_SCREENSHOTS"):
            page.screenshot(path=Path(folder) / f"{name}-{width}.png", full_page=True)
    for figure in (out / "figures").iterdir():
        assert ElementTree.parse(figure).getroot().tag == "{http://www.w3.org/2000/svg}svg"
        page.goto(figure.as_uri())
        assert [fault for fault in page.evaluate(FAULTS) if "screen" not in fault] == []


@pytest.mark.parametrize("pipeline", sorted(PIPELINES.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_shipped_report_has_no_fault(browser, pipeline, tmp_path):
    run(pipeline, tmp_path, "--allow-external", "--realizations", "3")
    inspect(browser, tmp_path, pipeline.stem)


def test_a_users_words_stay_text(browser, tmp_path):
    (tmp_path / "study.yaml").write_text(HOSTILE)
    run(tmp_path / "study.yaml", tmp_path / "out")
    inspect(browser, tmp_path / "out", "hostile")
