"""Six cases that take several rounds, to run with `--against` another checkout."""

from ..suite import Suite

SUITE = Suite(["162_ieee_dtc", "240_pserc", "118_ieee__api", "793_goc", "2383wp_k", "2848_rte"])
