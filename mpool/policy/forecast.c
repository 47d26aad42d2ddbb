/* What the rules will evict next, for those who read ahead or write back ahead. */
#include "mpool/policy/bands.h"
#include "mpool/policy/policy.h"

uint64_t policy_room_for_unused(const wp_env *env)
{
	uint64_t size = capacity(env);

	return larger(size - smaller(band_bytes(env, BAND_HOT), size), policy_cool_target(env));
}

/* Each class gives its share. */
static bool visit_front(const wp_env *env, enum band band, uint64_t bytes, uint64_t of_bytes,
                        bool (*visit)(struct frame *, void *), void *context)
{
	enum { WHOLE = 1 << 20 };
	uint64_t share = bytes == 0 ? 0 : (bytes * WHOLE + of_bytes - 1) / of_bytes;

	FOR_EACH_CLASS (view, env)
		if (!ring_visit_front(view, band,
		                      (ring_length(view, band) * share + WHOLE - 1) / WHOLE, visit,
		                      context))
			return false;
	return true;
}

/* Most victims come from COOL, however small it is. */
void policy_visit_next_victims(const wp_env *env, unsigned share,
                               bool (*visit)(struct frame *, void *), void *context)
{
	uint64_t doomed = band_bytes(env, BAND_DOOMED), cool = band_bytes(env, BAND_COOL),
	         hot = band_bytes(env, BAND_HOT), zone = zone_bytes(env);
	uint64_t used = doomed + cool + hot + zone,
	         may_stay = percent(whole_capacity(env), 100 - share);
	uint64_t wanted = used - smaller(used, may_stay);
	uint64_t of_doomed = smaller(wanted, doomed), rest = wanted - of_doomed;
	uint64_t above_floor = cool + hot - smaller(cool + hot, small_floor(env));
	uint64_t of_zone = smaller(zone, rest - smaller(rest, above_floor)), small = rest - of_zone;
	uint64_t of_cool = smaller(cool, small - smaller(small / 4, hot));

	if (visit_front(env, BAND_DOOMED, of_doomed, doomed, visit, context) &&
	    visit_front(env, BAND_COOL, of_cool, cool, visit, context) &&
	    visit_front(env, BAND_HOT, small - of_cool, hot, visit, context))
		visit_front(env, BAND_LARGE, of_zone, zone, visit, context);
}
