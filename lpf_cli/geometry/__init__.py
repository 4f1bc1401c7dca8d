"""Where each variable is, how far apart places are, interpolation, and blocks.

The rest of the package asks a `Grid`, and works on flat indices of its points:

    where is each variable?       points, coordinates, axis_labels, areas, scatter
    is it active?                 active, masked, locate
    how far apart are two places? distance, cell_width, side
    how do I interpolate?         stencil
    how do I cut blocks?          partition, most_blocks, blocks_of

`Blocks` and `Taper` use nothing else, so they would serve any class that gives these answers.
"""
