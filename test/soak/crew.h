/* The supervisor's side: it starts the workers, kills and stops them, and replaces the dead. */
#ifndef TEST_SOAK_CREW_H
#define TEST_SOAK_CREW_H

#include <stdint.h>

/* Deals that many blows, then kills everyone. Returns how many steps the workers finished. */
uint64_t crew_run_round(uint64_t blows, uint64_t *seed);

#endif
