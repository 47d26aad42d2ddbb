/* The pager: how fast it serves faults, and how well the cache keeps snapshots. */
#include "test/bench/pager.h"

#include "test/bench/rows.h"
#include "test/support/require.h"

static const struct row rows[] = {
        {"faults", "a cached snapshot at random, with guest and handler on a processor each",
         row_faults},
        {"shared", "the same, on one processor", row_shared},
        {"restore", "a cached snapshot in order, on a processor each", row_restore},
        {"busy", "hits, if steady snapshots start VMs as often as those of a wave", row_busy},
        {"sparse", "hits, if they start a quarter as many", row_sparse},
};

int main(int argc, char **argv)
{
	return rows_main(argc, argv, rows, COUNT(rows), NULL);
}
