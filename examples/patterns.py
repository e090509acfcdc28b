"""A sheet of Gray–Scott patterns, and Kuramoto–Sivashinsky chaos in space and time."""

import symconj

BUMP = "exp(-200*((x-0.5)^2 + (y-0.5)^2))"

symconj.pde(
    ["u_t = 2e-5*lap(u) - u*v^2 + F*(1-u)", "v_t = 1e-5*lap(v) + u*v^2 - (F+k)*v"],
    {"u": f"1 - 0.5*{BUMP}", "v": f"(0.25 + 0.02*noise(1))*{BUMP}"},
    2000,
    grid=(128, 128),
    sweep={"F": (0.02, 0.05, 4), "k": (0.05, 0.064, 8)},
    tol=1e-4,
    plot="gray_scott.svg",
)
symconj.pde(
    "u_t = -lap(u) - lap(lap(u)) - u*dx(u)",
    "cos(x/16)*(1 + sin(x/16))",
    150,
    grid=384,
    length="32pi",
    snapshots=400,
    tol=1e-8,
    plot="kuramoto_sivashinsky.svg",
)
print("wrote gray_scott.svg and kuramoto_sivashinsky.svg")
