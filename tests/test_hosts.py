"""What a PETSc program may expect of pmsrom. Responses are judged by dense solves in NumPy."""

import shutil
import sys
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp
from mpi4py import MPI
from petsc4py import PETSc

import pmsrom
import pmsrom.io
from benchmarks import repeated

# A grid on a torus, with too many unknowns for pmsrom to reduce it without its sparse solvers.
ROWS, COLUMNS = 20, 21
SIZE = ROWS * COLUMNS
OMEGA = np.array([0.003, 0.02, 0.1, 0.4])
GOAL = {"order": 14, "band": (0, 0.4)}
ACCURACY = 1e-4
NORTH = np.kron(np.roll(np.eye(ROWS), 1, axis=1), np.eye(COLUMNS))
EAST = np.kron(np.eye(ROWS), np.roll(np.eye(COLUMNS), 1, axis=1))
STIFFNESS = 4 * np.eye(SIZE) - NORTH - NORTH.T - EAST - EAST.T
MASS = np.diag(1 + np.arange(SIZE) / SIZE) + 0.1 * (EAST + EAST.T)
TRANSPORT = 0.05 * (NORTH - NORTH.T) - STIFFNESS
Y, X = np.divmod(np.arange(SIZE), COLUMNS)
B, C = np.exp(-((X - 8) ** 2 + (Y - 9) ** 2) / 12), np.exp(-((X - 10) ** 2 + (Y - 11) ** 2) / 9)
COMPLEX_BUILD = PETSc.ScalarType is np.complex128

both_orders = pytest.mark.parametrize("second_order", [False, True], ids=["first", "second"])


def own_rows(comm):
    """A split that PETSc would not choose: of several ranks, rank 0 owns nothing."""
    weights = np.arange(comm.size) if comm.size > 1 else np.ones(comm.size)
    bounds = [0, *(4 * np.round(SIZE / 4 * np.cumsum(weights) / weights.sum())).astype(int)]
    return slice(bounds[comm.rank], bounds[comm.rank + 1])


def aij(comm, local, columns=None, block=1):
    rows = sp.csr_matrix(local)
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data.astype(PETSc.ScalarType)
    sizes = (len(local), None), (len(local) if columns is None else columns, local.shape[1])
    matrix = PETSc.Mat().createAIJ(sizes, bsize=block, csr=csr, comm=comm)
    matrix.assemble()
    return matrix


class Action:
    """A matrix-free operator."""

    def __init__(self, matrix):
        self.matrix = matrix

    def mult(self, _, source, target):
        self.matrix.mult(source, target)

    def multTranspose(self, _, source, target):
        self.matrix.multTranspose(source, target)


def mat(comm, whole, kind="aij"):
    rows = own_rows(comm)
    if kind.startswith("nest"):
        # Each rank's rows of a nested matrix are those of its first block, and then those of its second.
        mine = np.split(np.arange(SIZE)[rows], 2)
        parts = [(part, np.concatenate(comm.allgather(part))) for part in mine]
        blocks = [[aij(comm, whole[np.ix_(own, every)]) for _, every in parts] for own, _ in parts]
        if kind == "nest with a transpose":
            blocks[1][0] = PETSc.Mat().createTranspose(aij(comm, whole.T[np.ix_(parts[0][0], parts[1][1])]))
        return PETSc.Mat().createNest(blocks, comm=comm)
    matrix = aij(comm, whole[rows], block=2 if "baij" in kind else 1)
    if kind == "shell":
        shell = PETSc.Mat().createPython(matrix.getSizes(), Action(matrix), comm=comm)
        shell.setUp()
        return shell
    if kind == "sbaij":
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return matrix if kind == "aij" else matrix.convert(kind, PETSc.Mat())


def vec(comm, whole):
    return PETSc.Vec().createWithArray(whole[own_rows(comm)].astype(PETSc.ScalarType), comm=comm)


def parts(comm, second_order, kind="aij", scale=1.0):
    """Heat carried round the torus, or a damped net of masses. Both have a pole at zero."""
    ports = {"B": vec(comm, B), "C": vec(comm, C)}
    if second_order:
        matrices = {"M": MASS, "K": scale * STIFFNESS, "damping": 2 * STIFFNESS}
    else:
        matrices = {"E": MASS, "A": scale * TRANSPORT}
    return {name: mat(comm, whole, kind) for name, whole in matrices.items()} | ports


def build(parts):
    return (pmsrom.SecondOrderSystem if "K" in parts else pmsrom.FirstOrderSystem)(**parts)


def pencil(s, second_order, scale=1.0):
    if second_order:
        return s**2 * MASS + (2 * s + scale) * STIFFNESS
    return s * MASS - scale * TRANSPORT


@cache
def response(*model):
    return np.array([C @ np.linalg.solve(pencil(1j * omega, *model), B) for omega in OMEGA])


def error(rom, *model):
    return abs(rom.frequency_response(OMEGA)[:, 0, 0] / response(*model) - 1).max()


def reduce(parts, **keywords):
    return pmsrom.reduce(build(parts), **GOAL, **keywords)


def host_solver(comm, second_order, made, iterations=200):
    def solver(shift):
        ksp = PETSc.KSP().create(comm)
        ksp.setOptionsPrefix("host_")
        ksp.setOperators(mat(comm, pencil(shift, second_order)))
        ksp.setType("gmres")
        ksp.setGMRESRestart(iterations)
        ksp.getPC().setType("bjacobi" if iterations > 1 else "none")
        ksp.setTolerances(rtol=1e-10, max_it=iterations)
        made.append(ksp)
        return ksp

    return solver


@contextmanager
def options(**values):
    database = PETSc.Options()
    for name, value in values.items():
        database[name] = value
    try:
        yield
    finally:
        for name in values:
            del database[name]


def printed(comm, capfd):
    return "".join(comm.allgather("".join(capfd.readouterr())))


@pytest.mark.parametrize(
    ("kind", "second_order"), [("baij", False), ("sbaij", True), ("nest", False), ("nest with a transpose", False)]
)
def test_matrix_types_in_the_hosts_row_layout(comm, kind, second_order):
    given = parts(comm, second_order, kind)
    system, rows = build(given), given["B"].getOwnershipRange()
    # The host is free to do this once the system is made.
    for item in given.values():
        item.destroy()
    rom = pmsrom.reduce(system, **GOAL)
    assert error(rom, second_order) < ACCURACY
    assert rom.lift(np.ones(rom.order)).getOwnershipRange() == rows
    assert all(np.array_equal(other, rom.A) for other in comm.allgather(rom.A))


@pytest.mark.parametrize(("kind", "second_order"), [("aij", False), ("shell", False), ("shell", True)])
def test_the_hosts_solver_is_used_and_left_alone(comm, kind, second_order):
    made = []
    rom = reduce(parts(comm, second_order, kind), solver=host_solver(comm, second_order, made))
    assert error(rom, second_order) < ACCURACY
    assert made
    for ksp in made:
        assert (ksp.getOptionsPrefix(), ksp.getType(), ksp.getTolerances()[0]) == ("host_", "gmres", 1e-10)
        assert ksp.getConvergedReason() > 0


@both_orders
def test_a_matrix_free_operator_asks_for_a_solver(comm, second_order):
    with pytest.raises(pmsrom.InputError, match="solver"):
        reduce(parts(comm, second_order, "shell"))


def test_a_solver_for_another_shift_still_gives_an_accurate_model_and_an_honest_estimate(comm):
    right = host_solver(comm, False, [])
    rom = reduce(parts(comm, False), solver=lambda shift: right(3 * shift + 1))
    assert error(rom, False) < min(ACCURACY, 10 * rom.error)


@both_orders
def test_two_sub_communicators_reduce_at_once(comm, second_order):
    group = comm.Split(comm.rank % 2)
    scale = 1.0 + comm.rank % 2
    # The groups make different numbers of calls, so a stray call on the world communicator would hang.
    for _ in range(1 + comm.rank % 2):
        system = build(parts(group, second_order, scale=scale))
        rom = pmsrom.reduce(system, **GOAL)
    assert error(rom, second_order, scale) < ACCURACY
    assert pmsrom.verify(system, rom, [0.1]).error < ACCURACY
    assert rom.lift(np.ones(rom.order)).getComm().getSize() == group.size
    group.Free()


@pytest.mark.parametrize(("solver", "second_order"), [("direct", True), ("iterative", False)])
def test_nothing_of_the_hosts_changes_and_nothing_is_printed(comm, capfd, second_order, solver):
    given = parts(comm, second_order)

    def state():
        for item in given.values():
            yield item.getType(), item.getOptionsPrefix(), item.getName()
            if isinstance(item, PETSc.Vec):
                yield item.array_r.tolist()
            else:
                yield [array.tolist() for array in item.getValuesCSR()], item.stateGet(), item.isSymmetricKnown()
                yield bool(item.getNullSpace()), bool(item.getNearNullSpace())
        yield PETSc.Options().getAll(), np.random.get_state()[1].tolist(), np.geterr()

    # These are meant for the host's own solvers. They would break pmsrom's, or make them talk.
    with options(ksp_type="richardson", pc_type="none", ksp_max_it=1, ksp_monitor=None, eps_monitor=None):
        before = list(state())
        system = build(given)
        rom = pmsrom.reduce(system, **GOAL, solver=solver)
        pmsrom.verify(system, rom, [0.1])
        rom.lift(np.ones(rom.order))
        assert list(state()) == before
    assert error(rom, second_order) < ACCURACY
    assert printed(comm, capfd) == ""


@pytest.mark.parametrize(("prefix", "second_order"), [("", True), ("wing_", False)])
def test_options_reach_the_solvers_by_their_prefixes(comm, shared_path, second_order, prefix):
    views = {f"{prefix}pmsrom_{name}_ksp_view": shared_path / name for name in ("shift", "verify")}
    choices = {f"{prefix}pmsrom_shift_ksp_type": "gmres", f"{prefix}pmsrom_shift_pc_type": "redundant"}
    system = build(parts(comm, second_order))
    with options(**choices, **{name: f":{path}" for name, path in views.items()}):
        rom = pmsrom.reduce(system, **GOAL, options_prefix=prefix)
        pmsrom.verify(system, rom, [0.1], options_prefix=prefix)
    comm.barrier()
    shift, verify = (path.read_text() for path in views.values())
    assert f"({prefix}pmsrom_shift_)" in shift and "type: gmres" in shift and "type: redundant" in shift
    assert f"({prefix}pmsrom_verify_)" in verify
    assert error(rom, second_order) < ACCURACY


@pytest.mark.serial
@pytest.mark.parametrize("ranks", [1, 3])
def test_monitors_and_log_stages_from_the_command_line(run, ranks):
    program = """
import sys, mpi4py.MPI, petsc4py
petsc4py.init(sys.argv)
import numpy as np, pmsrom
A = -np.diag(np.arange(500.0))
pmsrom.reduce(pmsrom.FirstOrderSystem(A, np.ones(500), np.ones(500)), order=2)
"""
    flags = ["-log_view", "-pmsrom_shift_ksp_type", "gmres", "-pmsrom_shift_ksp_monitor", "-pmsrom_axis_eps_monitor"]
    done = run([sys.executable, "-c", program, *flags], ranks=ranks)
    assert done.returncode == 0, done.stderr
    assert "Residual norms for pmsrom_shift_ solve" in done.stdout
    assert "Eigenvalue approximations and residual norms for pmsrom_axis_ solve" in done.stdout
    assert "pmsrom factorisations" in done.stdout and "pmsrom solves" in done.stdout


@both_orders
def test_a_nan_on_one_rank_is_raised_on_all(comm, second_order):
    for name in parts(comm, second_order):
        given = parts(comm, second_order)
        if comm.rank == comm.size - 1:
            given[name][(SIZE - 1,) * 2 if isinstance(given[name], PETSc.Mat) else SIZE - 1] = np.nan
        given[name].assemble()
        with pytest.raises(pmsrom.InputError, match=f"^{name} .*NaN"):
            reduce(given)


def test_a_failed_solve_is_raised_on_all_ranks(comm):
    with pytest.raises(pmsrom.ComputationError, match="did not converge"):
        reduce(parts(comm, False), solver=host_solver(comm, False, [], iterations=1))
    crippled = options(pmsrom_shift_ksp_type="gmres", pmsrom_shift_pc_type="none", pmsrom_shift_ksp_max_it=1)
    with crippled, pytest.raises(pmsrom.ComputationError, match=r"did not converge.*pmsrom_shift_"):
        reduce(parts(comm, False))
    with options(pmsrom_shift_pc_type="misspelt"), pytest.raises(pmsrom.Error, match="misspelt"):
        reduce(parts(comm, False))
    assert error(reduce(parts(comm, False)), False) < ACCURACY


@both_orders
def test_an_operator_that_goes_bad_on_one_rank_is_raised_on_all(comm, second_order):
    class Failing(Action):
        def mult(self, _, source, target):
            self.matrix.mult(source, target)
            if comm.rank == comm.size - 1:
                target.array[0] = np.nan

    given = parts(comm, second_order, "shell")
    system = build(given)
    given["K" if second_order else "A"].getPythonContext().__class__ = Failing
    with pytest.raises(pmsrom.Error, match=r"finite|NANORINF"):
        pmsrom.reduce(system, **GOAL, solver=host_solver(comm, second_order, []))


def test_a_callback_that_fails_on_one_rank_is_raised_on_all(comm):
    def progress(message):
        if comm.rank == 0:
            raise BrokenPipeError("the host's log is closed")

    with pytest.raises(BrokenPipeError):
        reduce(parts(comm, False), progress=progress)


def test_a_solver_that_fails_on_one_rank_is_raised_on_all(comm):
    def solver(shift):
        ksp = host_solver(comm, False, made)(shift)
        return None if comm.rank == comm.size - 1 else ksp

    made = []
    with pytest.raises(pmsrom.InputError, match="must return a PETSc KSP"):
        reduce(parts(comm, False), solver=solver)


@pytest.fixture(scope="module")
def rom(comm):
    return reduce(parts(comm, False))


def test_a_file_that_cannot_be_written_is_raised_on_all_ranks(rom, shared_path):
    for save, name in (rom.save, "rom.npz"), (rom.trial.save, "trial.npy"):
        with pytest.raises(pmsrom.InputError, match=f"cannot write .*{name}"):
            save(shared_path / "missing" / name)


@pytest.mark.skipif(not repeated.can_measure(), reason="measuring the heap needs glibc")
class TestLeaks:
    def test_reductions_leave_nothing_behind(self):
        growth = repeated.measure(repeated.reduce_once, count=12, warm_up=6)
        assert not growth.leaks, growth

    @pytest.mark.parametrize("make", [MPI.COMM_WORLD.Split, lambda: PETSc.Vec().createMPI(3), lambda: [[]]])
    def test_the_measure_sees_one_object_lost_each_time(self, make):
        lost = []
        assert repeated.measure(lambda _: lost.append(make()), count=12, warm_up=1).leaks
        assert not repeated.measure(lambda _: None, count=12, warm_up=1).leaks


@both_orders
def test_complex_data_is_refused_by_name(comm, second_order):
    for name, item in parts(comm, second_order).items():
        whole = MASS if isinstance(item, PETSc.Mat) else B
        spoilt = whole.astype(complex)
        spoilt.flat[-1] += 1e-30j
        forms = [spoilt, sp.csr_matrix(spoilt)][: whole.ndim]
        if COMPLEX_BUILD:
            forms += [mat(comm, spoilt), mat(comm, spoilt, "shell")] if whole.ndim == 2 else [vec(comm, spoilt)]
        for form in forms:
            with pytest.raises(pmsrom.InputError, match=f"^{name} has complex"):
                reduce(parts(comm, second_order) | {name: form})


def test_either_index_width_and_a_zero_imaginary_part_give_a_real_model(comm):
    A, E = sp.csr_matrix(TRANSPORT.astype(complex)), sp.csr_matrix(MASS)
    for matrix, width in (A, np.int64), (E, np.int32):
        matrix.indices, matrix.indptr = matrix.indices.astype(width), matrix.indptr.astype(width)
    rom = reduce(parts(comm, False) | {"A": A, "E": E, "B": B + 0j, "C": C})
    assert error(rom, False) < ACCURACY
    assert rom.A.dtype == rom.B.dtype == rom.C.dtype == float


def test_the_bases_project_the_system_and_load_on_one_rank(comm, rom, shared_path):
    rom.trial.save(shared_path / "trial.npy")
    rom.test.save(shared_path / "test.npy")
    trial, test = (
        pmsrom.parallel.Basis.load(shared_path / name, MPI.COMM_SELF).local for name in ("trial.npy", "test.npy")
    )
    assert np.array_equal(trial[own_rows(comm)], rom.trial.local)
    assert test.T @ MASS @ trial == pytest.approx(np.eye(rom.order), abs=1e-6)
    assert test.T @ TRANSPORT @ trial == pytest.approx(rom.A, abs=1e-6)
    assert C @ trial == pytest.approx(rom.C[0], abs=1e-6)


def test_petsc_binary_files_go_in_and_come_out(comm, shared_path):
    for name, item in parts(comm, False).items():
        viewer = PETSc.Viewer().createBinary(str(shared_path / f"{name}.petsc"), "w", comm=comm)
        item.view(viewer)
        viewer.destroy()
    comm.barrier()
    system = pmsrom.io.read_system(**{name: shared_path / f"{name}.petsc" for name in "ABCE"})
    rom = pmsrom.reduce(system, **GOAL)
    assert error(rom, False) < ACCURACY
    if comm.rank == 0:
        build_format = "petsc" + "64" * (PETSc.IntType(0).nbytes == 8) + "-complex" * COMPLEX_BUILD
        pmsrom.io.export(rom, shared_path / "rom.petsc", build_format)
    comm.barrier()
    viewer = PETSc.Viewer().createBinary(str(shared_path / "rom.petsc"), "r", comm=MPI.COMM_SELF)
    for expected in rom.A, rom.B, rom.C, rom.D:
        assert np.array_equal(PETSc.Mat().create(MPI.COMM_SELF).load(viewer).convert("dense").getDenseArray(), expected)
    viewer.destroy()


@pytest.mark.parametrize("block", [1, 2])
def test_an_sbaij_file_is_mirrored_by_blocks(comm, shared_path, caplog, block):
    symmetric = aij(comm, MASS[own_rows(comm)], block=block)
    symmetric.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    viewer = PETSc.Viewer().createBinary(path := str(shared_path / "M.petsc"), "w", comm=comm)
    symmetric.convert("sbaij", PETSc.Mat()).view(viewer)
    viewer.destroy()
    comm.barrier()
    system = pmsrom.io.read_system(M=path, K=path, input_rows=[1])
    assert np.array_equal(system.M.rows().toarray(), MASS[system.layout.start : system.layout.stop])
    assert any("--mirror" in note for note in pmsrom.io.read_system(A=path, input_rows=[1]).notes)
    assert np.array_equal(pmsrom.io.read_matrix(path, mirror=True).toarray(), MASS) and "SBAIJ" not in caplog.text
    assert pmsrom.io.read_matrix(path).nnz and "SBAIJ" in caplog.text


def test_a_one_way_coupling_of_two_symmetric_fields_is_not_mirrored(comm, shared_path):
    coupled = STIFFNESS.copy()
    coupled[SIZE // 2 :, : SIZE // 2] = 0
    viewer = PETSc.Viewer().createBinary(path := str(shared_path / "K.petsc"), "w", comm=comm)
    mat(comm, coupled).view(viewer)
    viewer.destroy()
    comm.barrier()
    system = pmsrom.io.read_system(M="identity", K=path, input_rows=[1])
    assert np.array_equal(system.K.rows().toarray(), coupled[system.layout.start : system.layout.stop])


@pytest.mark.parametrize("name", ["A", "E", "B", "C", "D", "x0"])
def test_whole_matrices_that_differ_between_ranks_are_refused(comm, name):
    given = {"A": sp.csr_matrix(TRANSPORT), "E": MASS, "B": B, "C": sp.csr_matrix(C), "D": np.ones(1), "x0": B}
    pmsrom.FirstOrderSystem(**given | {name: given[name] * (1 + 2e-16 * comm.rank)})
    own = given | {name: given[name] * (1 + 1e-6 * (comm.rank == comm.size - 1))}
    assert pmsrom.FirstOrderSystem(**own, comm=MPI.COMM_SELF).comm.size == 1
    if comm.size > 1:
        with pytest.raises(pmsrom.InputError, match=f"^{name} differs between ranks.*comm="):
            pmsrom.FirstOrderSystem(**own)


@both_orders
@pytest.mark.parametrize(
    "chosen", [{"pc_type": "gamg"}, {"pc_type": "asm"}, {"pc_type": "bjacobi", "ksp_type": "preonly"}]
)
def test_a_preconditioner_alone_gives_converged_solves(comm, second_order, chosen):
    system = build(parts(comm, second_order))
    with options(**{f"pmsrom_{job}_{name}": value for job in ("shift", "verify") for name, value in chosen.items()}):
        assert system.frequency_response(OMEGA[-1:]).item() == pytest.approx(response(second_order)[-1], rel=1e-7)
        assert error(pmsrom.reduce(system, **GOAL), second_order) < ACCURACY


def test_a_model_is_saved_by_any_one_rank_or_by_all(comm, rom, shared_path):
    for rank in {0, comm.size - 1}:
        if comm.rank == rank:
            rom.save(shared_path / f"{rank}.npz")
        comm.barrier()
        assert np.array_equal(pmsrom.load(shared_path / f"{rank}.npz").A, rom.A)
    if comm.rank == 0:
        (shared_path / "new").mkdir()
    rom.save(shared_path / "new" / "all.npz")
    assert np.array_equal(pmsrom.load(shared_path / "new" / "all.npz").A, rom.A)


def test_a_response_may_start_at_zero_where_the_mass_has_entries_of_its_own(comm):
    K = np.diag(1.0 + X)
    system = pmsrom.SecondOrderSystem(mat(comm, MASS), mat(comm, K), B, C)
    expected = [C @ np.linalg.solve(K - omega**2 * MASS, B) for omega in (0, 0.3)]
    assert system.frequency_response([0, 0.3]).ravel() == pytest.approx(expected, rel=1e-10)


def test_fields_and_bases_of_a_dmda_keep_its_natural_order(comm, shared_path):
    grid = PETSc.DMDA().create([COLUMNS, ROWS], stencil_width=1, proc_sizes=(comm.size, 1), comm=comm)
    A = grid.createMatrix()
    rows = np.arange(*A.getOwnershipRange(), dtype=PETSc.IntType)
    natural, rates = grid.getAO().petsc2app(rows.copy()), grid.createGlobalVec()
    rates.array[:] = -1.0 - natural
    A.setDiagonal(rates)
    rom = pmsrom.reduce(pmsrom.FirstOrderSystem(A, rates, rates), order=20)
    state = -np.linalg.solve(rom.A, rom.B[:, 0])
    viewer = PETSc.Viewer().createBinary(str(shared_path / "field"), "w", comm=comm)
    rom.lift(rom.A @ state).view(viewer)
    viewer.destroy()
    rom.trial.save(shared_path / "trial.npy", numbering=natural)
    field = pmsrom.io.read_matrix(shared_path / "field").ravel()
    assert field == pytest.approx(1.0 + np.arange(SIZE), rel=1e-3)
    assert np.load(shared_path / "trial.npy") @ rom.A @ state == pytest.approx(field)


@pytest.mark.serial
@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_blas_that_names_no_threading_layer(run, tmp_path):
    """threadpoolctl knows FlexiBLAS by its file's name and these functions."""
    (tmp_path / "blas.c").write_text(
        "static int threads = 64;\n"
        "int flexiblas_get_num_threads(void) { return threads; }\n"
        "void flexiblas_set_num_threads(int count) { threads = count; }\n"
        "int flexiblas_current_backend(char *name, unsigned long size) { *name = 0; return 0; }\n"
        + "".join(f"int flexiblas_{name}() {{ return 0; }}\n" for name in ("get_version", "list", "list_loaded"))
    )
    assert run(["cc", "-shared", "-fPIC", "-o", "libflexiblas.so.3", "blas.c"], cwd=tmp_path).returncode == 0
    program = """
import ctypes, pmsrom, threadpoolctl
blas = ctypes.CDLL("./libflexiblas.so.3")
assert any(pool["internal_api"] == "flexiblas" for pool in threadpoolctl.threadpool_info())
print(pmsrom.reduce(pmsrom.FirstOrderSystem([[-2.0]], [1.0]), order=1).poles.real, blas.flexiblas_get_num_threads())
"""
    done = run([sys.executable, "-c", program], cwd=tmp_path)
    assert done.stdout == "[-2.] 64\n", done.stderr
