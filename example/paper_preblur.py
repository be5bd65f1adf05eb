"""The two-band metal with and without preblur, from a flat default model."""

from two_band_model import OMEGA, archive, draw, ipt, panels, save

import triqs_matrix_maxent as mm

G = archive("metal", "G_tau")
figure, axes = panels("A", 5)
A, _ = ipt(1.5)
draw(axes, OMEGA, A, "IPT", "k")
for preblur, style in [(0, "r"), ("line_fit", "c")]:
    spectrum = mm.continue_gf(G, preblur=preblur)
    draw(axes, spectrum.omega, spectrum.A, f"blur {spectrum.blur:.2g}", style)
spectrum = mm.continue_gf(G)
draw(axes, spectrum.omega, spectrum.A, "default settings", "b--")
save(figure, "paper_preblur.png")
