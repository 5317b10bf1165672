"""Finding losses, and naming their causes."""
