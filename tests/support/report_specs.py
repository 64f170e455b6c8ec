"""Specs that the tests of the report and of the exports share, so that each is compiled once."""

DESCRIPTION = """<script>alert('x')</script> 100% of $5 & $6 a_b "quoted" \\input{x} #1 ~ ^ é"""
_QUOTED = DESCRIPTION.replace("\\", "\\\\").replace('"', '\\"')

HOSTILE = f"""
model hostile "{_QUOTED}"
source "{_QUOTED}"
compartments {{ S = 10 "{_QUOTED}", Ĩ = 1 }}
infected Ĩ
parameters {{ β = 0.3 "{_QUOTED}", true_pos = 0.5, __x__ = 0.1 }}
flows {{
  my_flow_: S -> Ĩ @ β*S*Ĩ "{_QUOTED}"
  -> S @ 1,  S -> @ __x__*S,  Ĩ -> @ true_pos*Ĩ
}}
scenario _half_ {{ β = 0.15 }}
claim "{_QUOTED}" at default: R0 > 1
"""

TUBERCULOSIS = """
compartments { S = 9000, L = 500, I = 50, T = 0 }
infected L, I
parameters { Lambda = 170, beta1 = 8, beta2 = 4, d = 1/60, nu = 0.01, r1 = 0.05, r2 = 1, p = 0.3, q = 0.1 }
let N = S + L + I + T
equations {
  S' = Lambda - beta1*S*I/N - d*S
  L' = (1 - q)*beta1*S*I/N + beta2*T*I/N - (d + nu + r1)*L + p*r2*I
  I' = q*beta1*S*I/N + nu*L - (d + r2)*I
  T' = r1*L + (1 - p)*r2*I - beta2*T*I/N - d*T
}
"""

KINKED = """
compartments { A = 1, B = 2, C = 0.5 }
parameters { k1 = 1, k2 = 0.5 }
fn sat(x, h) = x/(h + x)
flows {
  A + B -> C @ k1*A*B*exp(-C)/sqrt(1 + abs(A - 2))
  C -> 2 A   @ k2*min(C, B) + sat(C, 3)
  B ->       @ k2*B if B > 1 else 0
}
"""

BLOW_UP = "compartments { x = 1 }\nparameters { a = 1 }\nequations { x' = a*x^2 }\ntime 0 to 2"
