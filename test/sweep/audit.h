/* The checks that end every trial. */
#ifndef TEST_SWEEP_AUDIT_H
#define TEST_SWEEP_AUDIT_H

/*
 * For the only live process, which holds no pin and may be attached already: the region is sound,
 * nothing in it has leaked, each file is right in the cache and on disk, each store has its values,
 * and all still works. Ends detached, and with the region removed.
 */
void audit(void);

#endif
