"""From lifts to a semidefinite program, and from its multipliers to a proof.

L(p) is the polynomial p with each monomial replaced by its moment. To follow one lift,
read in this order:

    lift            what a rule asks for: a set of variables and an order
    first_order     the relaxation that every lift is added to
    chart           well-scaled coordinates for the lift's complex variables
    higher_order    its constraints in those coordinates, and its consistency equations
    blocks          its moment and localising blocks; `second_order` has a faster form
    overlaps        equations between lifts that share variables
    build           all of these as one `sdp.program.Program`
    to_proof        and back, from the program's multipliers to a proof
"""
