"""The agreed paths, and the pathfinder that fits a train among them.

Occupancy is indexed by time. A line has a slot for each headway, in which at most one train can enter. A pool of
platforms has a count for each cell of time. At a layout, the parts of platforms are bits in those cells, and each line
of a throat has slots. So a sweep reads only the entries within its flex, whatever the size of the market. In return,
memory grows with the period studied: a market is refused past 30 million slots or 250 million cells.

The pathfinder sees a time that a side constraint forbids as a price that it cannot pay.
"""
