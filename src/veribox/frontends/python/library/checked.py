"""The code of NumPy, pandas and SciPy that treats objects as it treats floats. The rest runs with a warning.

To add a name, read its source for casts, tests of the dtype, hashing and ties, and add it to test_checked.py.
"""


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


_MOVING = """append array2string array_repr array_split array_str astype atleast_1d atleast_2d atleast_3d
    block broadcast_arrays broadcast_to choose column_stack compress concatenate copy delete diag
    diag_indices_from diagflat diagonal dsplit dstack einsum_path expand_dims extract fftshift flip fliplr
    flipud hsplit hstack ifftshift imag matrix_transpose may_share_memory meshgrid moveaxis ndim ravel real
    repeat reshape resize result_type roll rollaxis rot90 shape shares_memory size sliding_window_view split
    squeeze stack swapaxes take take_along_axis tile transpose tril tril_indices_from triu triu_indices_from
    unstack vsplit vstack"""
_COMPUTING = """all amax amin any apply_over_axes array_equal array_equiv convolve cross cumprod
    cumsum cumulative_prod cumulative_sum diff dot ediff1d inner kron logspace matmul matrix_norm max mean min
    multi_dot outer poly polyadd polyder polygrid2d polyint polymul polysub polyval polyval2d prod ptp sum
    tensordot trace trapezoid trapz unwrap vander vecdot vector_norm"""
_BRANCHING = """argmax argmin argwhere digitize flatnonzero histogram isin nonzero searchsorted trim_zeros
    unique"""

# These convert what they store to the type of their first argument.
NUMPY_STORING = _names("copyto fill_diagonal insert pad place put put_along_axis putmask")
NUMPY = _names(f"{_MOVING} {_COMPUTING} {_BRANCHING}") | NUMPY_STORING
# The keyword-only options of those. Any other, as np.unique's `sorted` or one that NumPy adds, is warned of.
NUMPY_OPTIONS = _names("""axes axis casting copy device dtype equal_nan include_initial indexing keepdims kind
    offset ord out period sparse subok where writeable""")

# Of the rest, TracedArray has its own versions of some.
ARRAY_MEMBERS = _names("""T all any base choose clip compress copy cumprod cumsum device diagonal dot flags
    flatten mT max min ndim nonzero prod ravel repeat reshape resize setflags shape size
    squeeze sum swapaxes take to_device trace transpose view""")

PANDAS = _names("""T abs add_prefix add_suffix assign astype at attrs axes between columns concat
    copy dot drop droplevel empty explode filter flags from_dict from_records head iat iloc index
    infer_objects insert item items iterrows itertuples join keys loc map mask melt merge name ndim
    pipe pivot pop reindex reindex_like rename rename_axis repeat reset_index set_axis set_flags set_index
    shape shift size sort_index squeeze swaplevel tail take to_dict to_frame to_list to_numpy to_string tolist
    transpose truncate unstack values where xs""")
# These look for NaN, and do not see it in a formula.
PANDAS_SKIPPING = _names("""add agg aggregate align all any apply argmax argmin array bfill clip count
    cummax cummin cumprod cumsum diff div divide dropna eq ffill fillna first first_valid_index floordiv ge get
    groupby gt hasnans idxmax idxmin isna isnull last last_valid_index le lt max mean min mod mul
    multiply ne notna notnull pow prod product radd rdiv replace rfloordiv rmod rmul round rpow rsub
    rtruediv sem stack std sub subtract sum transform truediv update var""")

SCIPY = _names("""block_diag circulant cityblock convert_temperature cumulative_trapezoid euclidean hankel
    khatri_rao lambda2nu minkowski nu2lambda rosen rosen_der rosen_hess simpson softmax toeplitz
    trapezoid""")
