"""The command that proves a design optimal, or checks such a proof."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from kofn.base.text import visible
from kofn.cli.watching import Quiet

if TYPE_CHECKING:
    from kofn.api.proofs import Proof


def _as_text(proof: "Proof") -> str:
    import numpy as np

    from kofn.geometry.theory.catalogue import BASIS
    from kofn.report.layout import wrapped

    if proof.status == "proven":
        status = f"Proven optimal: {BASIS}."
    else:
        status = f"Best found, not proven optimal: the gap to the bound is {100 * proof.gap:.3g}%."
    degrees = np.degrees(np.arctan2(proof.vectors[:, 1], proof.vectors[:, 0])).round(4) % 180
    leaves = "1 leaf" if proof.leaves == 1 else f"{proof.leaves:,} leaves"
    lines = [
        f"K = {proof.active} of N = {proof.sensors} sensors, in the plane",
        f"The certificate holds: {leaves}, checked in exact arithmetic.",
        f"No design can have a worst σmin above {proof.sigma_min_upper_bound}.",
        f"This design attains {proof.sigma_min}.",
        status,
        "",
        "Angles (degrees): " + ", ".join(f"{angle:.7g}" for angle in degrees),
    ]
    return wrapped("\n".join(lines))


def _as_json(proof: "Proof") -> str:
    plain = {"certificate": str(proof.certificate), "vectors": proof.vectors.tolist()}
    return json.dumps(vars(proof) | plain)


def prove(
    sensors: Annotated[
        int | None, Option("-n", "--sensors", metavar="N", help="Sensors in all.")
    ] = None,
    active: Annotated[
        int | None, Option("-k", "--active", metavar="K", help="Sensors that work at a time.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The certificate. Default: certificate-nN-kK.json."),
    ] = None,
    time_limit: Annotated[
        str | None,
        Option(metavar="TIME", help='Processor time: seconds, or as "10 min". Default: 2 min.'),
    ] = None,
    check: Annotated[
        Path | None,
        Option(metavar="FILE", help="Verify a certificate. Exits with 0 if it holds, 1 if not."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    quiet: Quiet = False,
) -> None:
    """Prove that no design in the plane beats the best found."""
    from kofn.api import proofs

    if check is None:
        out = out or Path(f"certificate-n{sensors}-k{active}.json")
    try:
        proof = proofs.prove(
            sensors, active, out=out, time_limit=time_limit, check=check, quiet=quiet
        )
    except proofs.RefusedCertificate as refusal:
        print("Error:", visible(str(refusal)), file=sys.stderr)
        raise Exit(1) from None
    if out and not quiet:
        print(f"Wrote {visible(str(out))}", file=sys.stderr)
    print(_as_json(proof) if as_json else _as_text(proof))
