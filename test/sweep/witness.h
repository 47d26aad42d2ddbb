/* The kill sweep's survivor, who works on the victim's pages and values around its death. */
#ifndef TEST_SWEEP_WITNESS_H
#define TEST_SWEEP_WITNESS_H

#include <stdbool.h>

void witness_arrive(void);

/* Between a scenario's two parts. The audit looks through it, and ends it. */
void witness_take_snapshot(void);

/*
 * While the victim stands at its point. `kill`, which clears `before_waiting`, is called as soon as
 * the witness has to wait, and after a round. `variant` picks the order of the work, since
 * whichever comes first may be the one to meet the victim.
 */
void witness_the_death(void (*kill)(void), unsigned variant);

#endif
