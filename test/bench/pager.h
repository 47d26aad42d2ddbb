/* The rows of the pager's benchmark. Each works in the current directory. */
#ifndef TEST_BENCH_PAGER_H
#define TEST_BENCH_PAGER_H

void row_faults(unsigned rounds);
void row_shared(unsigned rounds);
void row_restore(unsigned rounds);
void row_busy(unsigned rounds);
void row_sparse(unsigned rounds);

#endif
