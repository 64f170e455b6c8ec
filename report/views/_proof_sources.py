"""The works that proofs cite, by the form in which `_proof_words` cites them."""

SOURCES = {
    "Berman and Plemmons 1994": "Nonnegative Matrices in the Mathematical Sciences. SIAM.",
    "Blanchini 1999": "Set invariance in control. Automatica 35, 1747-1767.",
    "Freedman, Ruan and Tang 1994": (
        "Uniform persistence and flows near a closed positively invariant set. J. Dyn. Diff. Equat. 6, 583-600."
    ),
    "Goh 1977": "Global stability in many-species systems. Am. Nat. 111, 135-143.",
    "Guo, Li and Shuai 2006": (
        "Global stability of the endemic equilibrium of multigroup SIR epidemic models."
        " Can. Appl. Math. Q. 14, 259-284."
    ),
    "Hale and Waltman 1989": "Persistence in infinite-dimensional systems. SIAM J. Math. Anal. 20, 388-395.",
    "Lajmanovich and Yorke 1976": (
        "A deterministic model for gonorrhea in a nonhomogeneous population. Math. Biosci. 28, 221-236."
    ),
    "LaSalle 1976": "The Stability of Dynamical Systems. SIAM.",
    "Li and Muldowney 1996": "A geometric approach to global-stability problems. SIAM J. Math. Anal. 27, 1070-1083.",
    "Li and Muldowney 2000": "Dynamics of differential equations on invariant manifolds. J. Diff. Equat. 168, 295-320.",
    "Li and Shuai 2010": (
        "Global-stability problem for coupled systems of differential equations on networks. J. Diff. Equat. 248, 1-20."
    ),
    "Muldowney 1990": "Compound matrices and ordinary differential equations. Rocky Mountain J. Math. 20, 857-872.",
    "Nagumo 1942": (
        "Über die Lage der Integralkurven gewöhnlicher Differentialgleichungen. Proc. Phys.-Math. Soc. Japan 24,"
        " 551-559."
    ),
    "Perko 2001": "Differential Equations and Dynamical Systems, third edition. Springer.",
    "Shuai and van den Driessche 2013": (
        "Global stability of infectious disease models using Lyapunov functions. SIAM J. Appl. Math. 73, 1513-1532."
    ),
    "Smith and Waltman 1995": "The Theory of the Chemostat. Cambridge University Press.",
    "Thieme 1992": (
        "Convergence results and a Poincaré-Bendixson trichotomy for asymptotically autonomous differential equations."
        " J. Math. Biol. 30, 755-763."
    ),
    "van den Driessche and Watmough 2002": (
        "Reproduction numbers and sub-threshold endemic equilibria for compartmental models of disease transmission."
        " Math. Biosci. 180, 29-48."
    ),
}


def cited_in(text: str) -> list[str]:
    return [f"{key}. {work}" for key, work in SOURCES.items() if key in text]
