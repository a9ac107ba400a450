"""Drawing on napari's canvas: shaders, averaging, the last pass, marks and reading back.

`renderer` runs each frame, in this order:

1. `shader` puts each layer's look-up table, dither and clipping on its vispy nodes.
2. `averager` replaces the pixels of zoomed-out layers by their mean light. `means` decides which
   layers and where, and `drawn_layer` reproduces their colours on the CPU.
3. `last_pass` draws the scene into a float buffer, and applies the viewer's table to that.

`readback` draws layers again off screen, so that the result can be checked.
"""
