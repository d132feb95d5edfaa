from .errors import FibreError as FibreError
