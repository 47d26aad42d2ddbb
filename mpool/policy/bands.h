/* How many bytes the bands hold, and may hold. For the policy alone; all of it is hints. */
#ifndef MPOOL_POLICY_BANDS_H
#define MPOOL_POLICY_BANDS_H

#include "mpool/policy/ring.h"

static inline uint64_t percent(uint64_t whole, unsigned share)
{
	return whole * share / 100;
}

static inline uint64_t band_bytes(const wp_env *env, enum band band)
{
	uint64_t bytes = 0;

	FOR_EACH_CLASS (view, env)
		bytes += ring_length(view, band) << view->shift;
	return bytes;
}

static inline uint64_t whole_capacity(const wp_env *env)
{
	uint64_t starved_at = word_load(&env->pool->starved_at), size = env_cache_size(env);

	return starved_at != 0 && starved_at < size ? starved_at : size;
}

static inline uint64_t zone_bytes(const wp_env *env)
{
	return word_load(&env->pool->has_zone) ? band_bytes(env, BAND_LARGE) : 0;
}

static inline uint64_t small_floor(const wp_env *env)
{
	return percent(whole_capacity(env),
	               (unsigned)smaller(env_setting(env, SETTING_SMALL_VALUE_FLOOR), 100));
}

/* What the zone leaves to the two bands. */
static inline uint64_t capacity(const wp_env *env)
{
	uint64_t whole = whole_capacity(env), zone = zone_bytes(env);

	return LIKELY(zone == 0) ? whole : larger(whole - smaller(zone, whole), small_floor(env));
}

#endif
