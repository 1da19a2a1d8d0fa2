/* Preloaded by ranks.py. Through MPI's profiling interface, it adds up the bytes that a rank hands over for
   other ranks, whichever library does so. What MPI forwards inside a collective is not seen. */
#include <mpi.h>

long long sent_bytes;

static void add(long long count, MPI_Datatype type, MPI_Comm comm) {
    int size, ranks;
    if (count <= 0 || PMPI_Comm_size(comm, &ranks) || ranks == 1) return;
    PMPI_Type_size(type, &size);
    sent_bytes += count * size;
}

static int rank_in(MPI_Comm comm) { int rank; PMPI_Comm_rank(comm, &rank); return rank; }
static int size_of(MPI_Comm comm) { int size; PMPI_Comm_size(comm, &size); return size; }
static int neighbours(MPI_Comm comm) {
    int in, out, weighted;
    PMPI_Dist_graph_neighbors_count(comm, &in, &out, &weighted);
    return out;
}

/* PETSc makes its sends once, and starts them many times. */
static struct { MPI_Request request; long long bytes; } persistent[100000];
static int n_persistent;

static int place_of(MPI_Request request) {
    int k = n_persistent - 1;
    while (k >= 0 && persistent[k].request != request) k--;
    return k;
}

int MPI_Startall(int count, MPI_Request *requests) {
    for (int i = 0, k; i < count; i++)
        if ((k = place_of(requests[i])) >= 0) sent_bytes += persistent[k].bytes;
    return PMPI_Startall(count, requests);
}

int MPI_Start(MPI_Request *request) { return MPI_Startall(1, request); }

int MPI_Request_free(MPI_Request *request) {
    int k = place_of(*request);
    if (k >= 0) persistent[k] = persistent[--n_persistent];
    return PMPI_Request_free(request);
}

#define WRAP(name, parameters, counting, arguments) \
    int MPI_##name parameters { counting; return PMPI_##name arguments; }
#define OWN add(s == MPI_IN_PLACE ? 0 : n, t, c)
#define EACH(count, skipped) for (int k = 0; k < count; k++) add(k == skipped ? 0 : n[k], t, c)
#define T MPI_Datatype
#define TO(N) const void *s, N n, T t, int to, int tag, MPI_Comm c
#define SUM(N) const void *s, void *r, N n, T t, MPI_Op op
#define EVEN(N) const void *s, N n, T t, void *r, N m, T u
#define GATHERED(N, D) const void *s, N n, T t, void *r, const N *m, const D *e, T u
#define UNEVEN(N, D) const void *s, const N *n, const D *d, T t, void *r, const N *m, const D *e, T u, MPI_Comm c

#define ALL(X, N, D) \
    WRAP(Send##X, (TO(N)), add(n, t, c), (s, n, t, to, tag, c)) \
    WRAP(Isend##X, (TO(N), MPI_Request *q), add(n, t, c), (s, n, t, to, tag, c, q)) \
    WRAP(Issend##X, (TO(N), MPI_Request *q), add(n, t, c), (s, n, t, to, tag, c, q)) \
    WRAP(Bcast##X, (void *s, N n, T t, int root, MPI_Comm c), add(n * (rank_in(c) == root), t, c), (s, n, t, root, c)) \
    WRAP(Allreduce##X, (SUM(N), MPI_Comm c), add(n, t, c), (s, r, n, t, op, c)) \
    WRAP(Reduce##X, (SUM(N), int root, MPI_Comm c), add(n, t, c), (s, r, n, t, op, root, c)) \
    WRAP(Gather##X, (EVEN(N), int root, MPI_Comm c), OWN, (s, n, t, r, m, u, root, c)) \
    WRAP(Gatherv##X, (GATHERED(N, D), int root, MPI_Comm c), OWN, (s, n, t, r, m, e, u, root, c)) \
    WRAP(Allgather##X, (EVEN(N), MPI_Comm c), OWN, (s, n, t, r, m, u, c)) \
    WRAP(Allgatherv##X, (GATHERED(N, D), MPI_Comm c), OWN, (s, n, t, r, m, e, u, c)) \
    WRAP(Alltoall##X, (EVEN(N), MPI_Comm c), add(n * (size_of(c) - 1), t, c), (s, n, t, r, m, u, c)) \
    WRAP(Alltoallv##X, (UNEVEN(N, D)), EACH(size_of(c), rank_in(c)), (s, n, d, t, r, m, e, u, c)) \
    WRAP(Neighbor_alltoallv##X, (UNEVEN(N, D)), EACH(neighbours(c), -1), (s, n, d, t, r, m, e, u, c)) \
    WRAP(Ineighbor_alltoallv##X, (UNEVEN(N, D), MPI_Request *q), EACH(neighbours(c), -1), \
         (s, n, d, t, r, m, e, u, c, q)) \
    int MPI_Send_init##X(TO(N), MPI_Request *q) { \
        int size, error = PMPI_Send_init##X(s, n, t, to, tag, c, q); \
        PMPI_Type_size(t, &size); \
        persistent[n_persistent].request = *q, persistent[n_persistent++].bytes = (long long)n * size; \
        return error; \
    }

ALL(, int, int)
#if MPI_VERSION >= 4
ALL(_c, MPI_Count, MPI_Aint)
#endif
