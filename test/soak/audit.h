/* What is checked when all the workers are dead. */
#ifndef TEST_SOAK_AUDIT_H
#define TEST_SOAK_AUDIT_H

/*
 * Checks the region, that nothing of the dead is left, and every record: in the cache, then synced
 * and on disk. Empties the files that grow.
 */
void audit_round(void);

/* Prints the counters that show what the cache went through, and fails if one is 0. */
void audit_counters(void);

#endif
