"""A frame of depth peeling beside napari's own rendering of the same volume."""

import napari
from napari.utils import Colormap

from benchmarks.measuring import race, speed_table, within
from napari_tonescale.viewer.drawing.peeling_shader import PeelingShader, Rule
from napari_tonescale.viewer.napari_private import canvas_widget

_NAPARI_STRIDE = 0.8
"""Between its samples, in voxels."""


def main():
    viewers = napari.Viewer(ndisplay=3), napari.Viewer(ndisplay=3)
    for viewer in viewers:
        viewer.open_sample("napari-tonescale", "phantom")
        canvas_widget(viewer).setFixedSize(640, 640)
        viewer.screenshot(flash=False)
        viewer.scene.camera.angles = 20, 30, 40
    frames = [lambda viewer=viewer: viewer.screenshot(flash=False) for viewer in viewers]
    shader = PeelingShader(viewers[0], viewers[0].layers[0], Rule(500, 1, 20, 2, 2, 0), exit)
    speed_table()
    within("The phantom's brain, one layer peeled", *race(*frames, rounds=7), "napari's MIP", 2)
    shader.set_rule(Rule(500, 6, 500, 2, 2, 0))
    within("Every ray to its end", *race(*frames, rounds=7), "napari's MIP", 2)

    # With one of its own colormaps, which are opaque, napari would stop at a ray's first sample.
    peer = viewers[1].layers[0]
    peer.rendering = "translucent"
    for opacity in (0.1, 0.01):
        alpha = 1 - (1 - opacity) ** (_NAPARI_STRIDE * peer.scale.min())
        peer.contrast_limits = 19, 100
        colours = [(0, 0, 0, 0), (0, 0, 0, alpha), (1, 1, 1, alpha)]
        peer.colormap = Colormap(colours, controls=[0, 0.02, 1], name=f"opacity {opacity}")
        shader.set_rule(Rule(500, 1, 20, 2, 2, 0, opacity))
        work = f"The brain, translucent at {opacity} per mm"
        within(work, *race(*frames, rounds=7), "napari's translucent rendering", 2)
    napari.Viewer.close_all()
