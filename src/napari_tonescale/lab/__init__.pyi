from .demosaicking import BAYER as BAYER
from .demosaicking import SEVEN_BANDS as SEVEN_BANDS
from .demosaicking import demosaic as demosaic
from .demosaicking import make_mosaic as make_mosaic
from .tracing import Drawing as Drawing
from .tracing import trace as trace
from .tracking import Solitons as Solitons
from .tracking import track as track
