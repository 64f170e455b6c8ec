"""The generated C and the solver under other compilers, processors and sanitizers, with warnings as errors."""

import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from epi.codegen.emit._generate import generate
from epi.codegen.toolchain._compiler import find_toolchain
from epi.codegen.toolchain._objects import OPTIONAL_PARTS, SOLVER
from epi.dsl.check._read import parse_spec

SPEC = """
model hostile "*/ #error \\\\ %s"
index age = 1..3
parameters { beta = 0.6, C[i in age, j in age] = 1/(1 + abs(i - j)), double = 0.05 }
compartments { S[age] = 1, I[i in age] = 0.01*i, R = 0 }
let force[i in age] = beta * (1 + 0.3*cos(t)) * sum(C[i, j] * I[j]^0.9 for j in age) * exp(-R/5)
flows {
  infection[i in age]: S[i] -> I[i] @ force[i] * S[i]
  cure[i in age]: I[i] -> R @ 0.2*I[i] + min(I[i], double)
  ageing[i in age]: S[i] -> S[i + 1] @ 0.01 * S[abs(i)] * (1 if mod(t, 7) < 5 else 0)
}
at t = 10 every 9 { S[1] = S[1] + R/4, R = 3*R/4 }
whenever I[2] > 0.2 { I[2] = I[2]/2 }
"""
SANITIZED = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
BUILDS = {
    "sanitizers": (["gcc", *find_toolchain().flags, *SANITIZED], []),
    "clang": (["clang", *find_toolchain().flags], []),
    "avx2": (["gcc", "-O1", "-fopenmp-simd", "-mavx2", "-mfma"], []),
    "arm": (["aarch64-linux-gnu-gcc", "-O1", "-fopenmp-simd", "-static"], ["qemu-aarch64"]),
}


@pytest.mark.parametrize("build", BUILDS)
def test_the_same_results(load, tmp_path, build):
    compiler, emulator = BUILDS[build]
    if missing := [tool for tool in (compiler[0], *emulator) if not shutil.which(tool)]:
        pytest.skip(f"needs {' and '.join(missing)}")
    if build == "avx2" and "AVX2" not in find_toolchain().features:
        pytest.skip("needs a processor with AVX2")
    for name, text in generate(parse_spec(SPEC, "model.epi").model)[0].items():
        (tmp_path / name).write_text(text)
    units = [*tmp_path.glob("*.c"), SOLVER / "solver.c", *OPTIONAL_PARTS.values(), Path(__file__).with_name("driver.c")]
    warnings = ["-Wall", "-Wextra", "-Werror", "-Wno-unused-parameter", "-Wno-missing-field-initializers"]
    subprocess.run([*compiler, *warnings, f"-I{SOLVER}", *units, "-lm", "-o", tmp_path / "driver"], check=True)
    printed = subprocess.run([*emulator, tmp_path / "driver"], check=True, stdout=subprocess.PIPE, text=True).stdout
    expected = load(SPEC).sweep({"beta": 0.6 * (1 + 0.01 * np.r_[0, :37])}, [30], rtol=1e-11, atol=1e-13).y[:, 0]
    assert_allclose(np.loadtxt(io.StringIO(printed)), np.tile(expected, (4, 1)), rtol=1e-6)
