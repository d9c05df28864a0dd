"""The only home of PETSc, SLEPc and MPI calls. Everything here is collective unless it says otherwise."""
