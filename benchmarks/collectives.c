/* Counts the collective calls that span several ranks, from any library, through MPI's profiling interface. */
#include <mpi.h>

long collective_calls = 0;

#define COUNT(name, parameters, arguments) \
    int MPI_##name parameters {            \
        int size;                          \
        PMPI_Comm_size(comm, &size);       \
        collective_calls += size > 1;      \
        return PMPI_##name arguments;      \
    }

#define REDUCTION const void *in, void *out, int n, MPI_Datatype type, MPI_Op op
#define SEND const void *in, int n, MPI_Datatype from
#define SEND_V const void *in, const int *ns, const int *starts, MPI_Datatype from
#define RECEIVE void *out, int m, MPI_Datatype to
#define RECEIVE_V void *out, const int *ms, const int *places, MPI_Datatype to

COUNT(Barrier, (MPI_Comm comm), (comm))
COUNT(Ibarrier, (MPI_Comm comm, MPI_Request *request), (comm, request))
COUNT(Bcast, (RECEIVE, int root, MPI_Comm comm), (out, m, to, root, comm))
COUNT(Reduce, (REDUCTION, int root, MPI_Comm comm), (in, out, n, type, op, root, comm))
COUNT(Allreduce, (REDUCTION, MPI_Comm comm), (in, out, n, type, op, comm))
COUNT(Iallreduce, (REDUCTION, MPI_Comm comm, MPI_Request *request), (in, out, n, type, op, comm, request))
COUNT(Reduce_scatter_block, (REDUCTION, MPI_Comm comm), (in, out, n, type, op, comm))
COUNT(Scan, (REDUCTION, MPI_Comm comm), (in, out, n, type, op, comm))
COUNT(Exscan, (REDUCTION, MPI_Comm comm), (in, out, n, type, op, comm))
COUNT(Gather, (SEND, RECEIVE, int root, MPI_Comm comm), (in, n, from, out, m, to, root, comm))
COUNT(Gatherv, (SEND, RECEIVE_V, int root, MPI_Comm comm), (in, n, from, out, ms, places, to, root, comm))
COUNT(Scatter, (SEND, RECEIVE, int root, MPI_Comm comm), (in, n, from, out, m, to, root, comm))
COUNT(Scatterv, (SEND_V, RECEIVE, int root, MPI_Comm comm), (in, ns, starts, from, out, m, to, root, comm))
COUNT(Allgather, (SEND, RECEIVE, MPI_Comm comm), (in, n, from, out, m, to, comm))
COUNT(Allgatherv, (SEND, RECEIVE_V, MPI_Comm comm), (in, n, from, out, ms, places, to, comm))
COUNT(Alltoall, (SEND, RECEIVE, MPI_Comm comm), (in, n, from, out, m, to, comm))
COUNT(Alltoallv, (SEND_V, RECEIVE_V, MPI_Comm comm), (in, ns, starts, from, out, ms, places, to, comm))

/* PETSc and mpi4py use the large-count forms where the MPI has them. */
#if MPI_VERSION >= 4
#define LARGE_REDUCTION const void *in, void *out, MPI_Count n, MPI_Datatype type, MPI_Op op
#define LARGE_SEND const void *in, MPI_Count n, MPI_Datatype from

COUNT(Allreduce_c, (LARGE_REDUCTION, MPI_Comm comm), (in, out, n, type, op, comm))
COUNT(Iallreduce_c, (LARGE_REDUCTION, MPI_Comm comm, MPI_Request *request), (in, out, n, type, op, comm, request))
COUNT(Bcast_c, (void *out, MPI_Count m, MPI_Datatype to, int root, MPI_Comm comm), (out, m, to, root, comm))
COUNT(Allgather_c, (LARGE_SEND, void *out, MPI_Count m, MPI_Datatype to, MPI_Comm comm), (in, n, from, out, m, to, comm))
COUNT(Allgatherv_c, (LARGE_SEND, void *out, const MPI_Count *ms, const MPI_Aint *places, MPI_Datatype to, MPI_Comm comm),
      (in, n, from, out, ms, places, to, comm))
#endif
