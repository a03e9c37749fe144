"""Bokeh axes, with ticks that read well on a log scale."""

# Bokeh's stubs lack some models and mistype others.
# mypy: disable-error-code="abstract, arg-type, attr-defined, call-arg, name-defined"

from typing import Any

from bokeh import models

from pbdw_dist.charts.grammar.drawing import PlotAxis

FONT = "system-ui, sans-serif"
# Bokeh's own ticks on a log axis of under two decades are evenly spaced in value, and bunch up.
LOG_TICKS = """
const {start, end} = cb_data
const decades = Math.log10(end / start)
if (!(decades > 0 && decades < 700)) return []
const round = (x) => Number(x.toPrecision(8))
if (decades < 0.6) {
  const unit = 10 ** Math.floor(Math.log10((end - start) / 2.5))
  const step = unit * [1, 2, 5].find((m) => end - start < 6 * m * unit || m == 5)
  const first = Math.ceil(start / step)
  return [0, 1, 2, 3, 4, 5].map((i) => round((first + i) * step)).filter((x) => x <= end)
}
const ticks = [], every = Math.ceil(decades / most)
for (let power = Math.floor(Math.log10(start)); power <= Math.log10(end); power++)
  for (const digit of decades < most / 2.8 ? [1, 2, 5] : power % every ? [] : [1])
    ticks.push(Number(`${digit}e${power}`))
return ticks.filter((x) => start <= x && x <= end)
"""
LABELS = """
const largest = Math.max(...ticks.map(Math.abs)), value = Number(tick.toPrecision(10))
const plain = (log ? Math.min(...ticks) : largest) >= 1e-3 && largest <= (log ? 1e4 : 1e7)
if (!log && Math.abs(tick) < 1e-10 * largest) return "0"
if (plain) return String(value).replace("-", "−")
const [digits, power] = value.toExponential().replace("+", "").split("e")
const raised = power.replace(/./g, (c) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[c] ?? "⁻")
return `${digits == "1" ? "" : digits.replace("-", "−") + "×"}10${raised}`
"""


def axis(description: PlotAxis, most: int) -> Any:
    """`most` is about how many labels fit along it."""
    return (models.LogAxis if description.log else models.LinearAxis)(
        axis_label_text_font=FONT,
        axis_label_text_font_style="normal",
        axis_label_text_font_size="12px",
        major_label_text_font=FONT,
        major_label_text_font_size="12px",
        major_tick_in=0,
        major_tick_out=4,
        minor_tick_out=0,
        **ticks(description, most),
    )


def ticks(description: PlotAxis, most: int) -> dict[str, Any]:
    if description.ticks:
        labels = {"args": {"labels": description.ticks}, "code": "return new Map(labels).get(tick)"}
        return {
            "ticker": models.FixedTicker(ticks=[place for place, _ in description.ticks]),
            "formatter": models.CustomJSTickFormatter(**labels),
        }
    formatter = models.CustomJSTickFormatter(args={"log": description.log}, code=LABELS)
    if not description.log:
        return {"ticker": models.BasicTicker(desired_num_ticks=most - 1), "formatter": formatter}
    ticker = models.CustomJSTicker(args={"most": most}, major_code=LOG_TICKS)
    return {"ticker": ticker, "formatter": formatter}
