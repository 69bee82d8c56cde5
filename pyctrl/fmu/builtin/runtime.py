"""The C routines that CasADi generates, cut loose from the function that they were made for."""

import functools
import re

import casadi as ca

from pyctrl.core.errors import RunError


@functools.cache
def casadi_headers() -> dict[str, str]:
    """CasADi's QR routines and Rosenbrock method, as it generates them for a trivial problem."""
    matrix, vector = ca.MX.sym("matrix", 2, 2), ca.MX.sym("vector", 2)
    qr = dump(ca.Function("f", [matrix, vector], [ca.solve(matrix, vector, "qr")]), "qr")
    x, z = ca.SX.sym("x"), ca.SX.sym("z")
    dae = {"x": x, "z": z, "ode": z, "alg": x + z}
    text = dump(ca.integrator("f", "rosenbrock", dae, 0, 1), "rosenbrock")
    method = routines(text)
    for call, hook in (("casadi_qr(rp->sp_iter,", "FACTORIZE"), ("casadi_qr_solve(v,", "SOLVE")):
        require_known_layout(call in method)
        method = method.replace(call, hook + call[call.index("(") :], 1)
    tableau = re.findall(r"^static const casadi_real casadi_c\d+\[.*?};", text, re.M | re.S)
    settings = re.findall(r"^  (pe?)\.(\w+ = (?:casadi_c\d+|[-+.e\d]+);)$", text, re.M)
    require_known_layout(bool(tableau and settings))
    lines = [
        method,
        *tableau,
        "\nstatic void choose_method(struct casadi_ivp_prob *p, "
        "struct casadi_rosenbrock_prob *pe) {",
        *(f"  {struct}->{setting}" for struct, setting in settings),
        "}\n",
    ]
    return {"casadi_qr.h": routines(qr), "casadi_rosenbrock.h": "\n".join(lines)}


def dump(function: ca.Function, prefix: str) -> str:
    generator = ca.CodeGenerator(prefix, {"avoid_stack": True})
    generator.add(function)
    return generator.dump()


def routines(text: str) -> str:
    """The general part of a generated file, which comes before anything about its function."""
    general, found, _ = text.partition("/* Configuration this file was compiled with */")
    require_known_layout(bool(found))
    general = general.replace('#ifdef __cplusplus\nextern "C" {\n#endif\n', "")
    # Each file has its own copy, so that the sources of two FMUs link together.
    return re.sub(
        r"^(?=(?:casadi_real|casadi_int|void|int)\*? casadi_\w+\()",
        "static inline ",
        general,
        flags=re.M,
    )


def require_known_layout(recognised: bool) -> None:
    if not recognised:
        raise RunError(
            f"The C code of CasADi {ca.__version__} is not laid out as expected. "
            "Install the version that pyctrl asks for."
        )
