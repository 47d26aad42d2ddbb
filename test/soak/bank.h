/*
 * The soak's two multiversion files, whose pages are accounts, and the steps that use them.
 *
 * 1. An account is a pattern whose version is its balance. A transfer leaves the total as it was.
 * 2. One that opens a new account lengthens its file, so the total also tests the lengths.
 * 3. Each writer has a tally, which its transfers advance. It is no lower than the last whose
 *    commit returned or that anyone has seen, and no higher than the last that was tried.
 */
#ifndef TEST_SOAK_BANK_H
#define TEST_SOAK_BANK_H

#include "test/soak/steps.h"

/* Before any worker starts. */
void bank_create(void);

void bank_open(struct worker *worker);

/* For writers. It may lose a conflict, or abort. */
void step_transfer(struct worker *worker);

/* Adds up all accounts in a snapshot, which may be one that the worker has long held. */
void step_audit_bank(struct worker *worker);

/* With no transaction, a read of several pages must see one commit. */
void step_read_bank(struct worker *worker);

/* While no worker runs: in the cache, and then on disk. Closes the accounts that were opened. */
void bank_audit(wp_env *env);

#endif
