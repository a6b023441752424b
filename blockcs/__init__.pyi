from .errors import BlockcsError as BlockcsError
from .errors import BlockcsWarning as BlockcsWarning
from .errors import DivergenceError as DivergenceError
from .errors import InputError as InputError
from .io.image_output import write_image as write_image
from .io.images import read_image as read_image
from .io.importing import import_measurements as import_measurements
from .io.measurement_file import load_measurements as load_measurements
from .io.measurement_file import save_measurements as save_measurements
from .pipeline.image import Reconstruction as Reconstruction
from .pipeline.image import reconstruct as reconstruct
from .pipeline.sparse import solve as solve
from .sensing.acquisition import Acquisition as Acquisition
from .sensing.acquisition import measure as measure
from .sensing.measurements import Measurements as Measurements
from .solvers.protocols import BlockSolver as BlockSolver
from .solvers.protocols import ImageSolver as ImageSolver
from .solvers.protocols import Solution as Solution
from .solvers.registry import get_solver as get_solver
from .solvers.registry import solver_names as solver_names
from .studies.metrics import psnr as psnr
from .studies.metrics import ssim as ssim
from .studies.pictures import comparison_figure as comparison_figure
from .studies.pictures import reconstruction_figure as reconstruction_figure
from .studies.table import Cell as Cell
from .studies.table import compare as compare

__version__: str
