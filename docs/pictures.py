"""Draw the pictures of the README and the docs: `python docs/pictures.py [FOLDER]`."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import epi

HERE = Path(__file__).parent
folder = Path(sys.argv[1]) if sys.argv[1:] else HERE / "images"
model = epi.load(HERE.parent / "specs" / "sir_saturated.epi")

figure = Figure(figsize=(10.5, 3.6), layout="constrained")
left, right = figure.subplots(1, 2, gridspec_kw={"wspace": 0.08})
epi.plot.flow_diagram(model, ax=left)
epi.plot.phase_portrait(model, params={"r": 0.22}, starts=[{"S": 2.4, "I": 1}], ax=right)
figure.savefig(folder / "portrait.png", dpi=150)

beds = epi.load(HERE.parent / "tests" / "corpus" / "hospital_beds.epi")
beds.simulate(range(201)).plot().figure.savefig(folder / "course.png", dpi=110)

model.bifurcate({"r": (0.05, 2)}).plot().figure.savefig(folder / "bifurcation.png", dpi=150)

town = epi.loads((HERE / "outbreak.md").read_text(encoding="utf-8").split("```epi\n")[1].split("```")[0])
data, match = HERE.parent / "specs" / "town_simulated_cases.csv", {"cases": "0.4*onset"}
rows = {"where": {"district": "north"}, "origin": "2024-03-01"}
fit = town.fit(data, "beta,I0,cut", match, loss="negative-binomial", bayes=True, forecast="2024-05-10", of="Rt", **rows)
fit.plot().figure.savefig(folder / "town.png", dpi=110)
