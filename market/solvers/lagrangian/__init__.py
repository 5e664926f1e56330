"""An upper bound on utility by Lagrangian relaxation. Start reading at `relaxation`.

    preprocessing       which trains could conflict, and the precedence arcs for each order of two trains
    relaxation          the rounds, and the bound itself
    subgradient         the multipliers, and each train's cheapest path at their prices
    separation          cuts for extension and platforms, and clique cuts for lines
    infeasible_subsets  cuts from sets of trains that cannot all run, which `order_search` proves with backjumping

Each train's cheapest path keeps the limits on added time. The cuts ignore them, and so stay valid.
"""
