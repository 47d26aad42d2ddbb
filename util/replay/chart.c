/* Draws miss ratio against frames, which go by their logarithm, as SVG. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "util/replay/results.h"
#include "util/text.h"

enum { WIDTH = 720, HEIGHT = 440, LEFT = 70, RIGHT = 590, TOP = 50, BOTTOM = 380 };
enum { GRID_LINES = 5, LABEL_WIDTH = 70, LEGEND_STEP = 22 };

struct chart {
	const struct results *results;
	FILE *stream;
	size_t order[SIZES_MAX]; /* of the sizes, from the least */
	double top_ratio;
};

static uint64_t frames_at(const struct chart *chart, size_t rank)
{
	return chart->results->frames[chart->order[rank]];
}

static void sort_sizes(struct chart *chart)
{
	for (size_t size = 0; size < chart->results->size_count; size++) {
		size_t rank = size;

		for (; rank > 0 && frames_at(chart, rank - 1) > chart->results->frames[size];
		     rank--)
			chart->order[rank] = chart->order[rank - 1];
		chart->order[rank] = size;
	}
}

/* The least of 1, 0.5, 0.25, 0.1 and so on down that no curve goes over. */
static double choose_top(const struct results *results)
{
	static const double steps[] = {2, 2, 2.5};
	double most = 0, top = 1;

	for (size_t size = 0; size < results->size_count; size++)
		for (size_t policy = 0; policy < results->policy_count; policy++)
			most = fmax(most, miss_ratio(results, size, policy));
	for (size_t step = 0; most > 0 && top / steps[step % 3] >= most; step++)
		top /= steps[step % 3];
	return top;
}

static double x_of(const struct chart *chart, size_t rank)
{
	double least = log((double)frames_at(chart, 0));
	double span = log((double)frames_at(chart, chart->results->size_count - 1)) - least;

	return LEFT +
	       (RIGHT - LEFT) *
	               (span > 0 ? (log((double)frames_at(chart, rank)) - least) / span : 0.5);
}

static double y_of(const struct chart *chart, double ratio)
{
	return BOTTOM - (BOTTOM - TOP) * ratio / chart->top_ratio;
}

static void print_name(FILE *stream, const char *name)
{
	char *text = text_as_printed(name, false);

	for (const char *at = text != NULL ? text : ""; *at != '\0'; at++) {
		if (strchr("<>&", *at) != NULL)
			fprintf(stream, "&#%d;", *at);
		else
			fputc(*at, stream);
	}
	free(text);
}

static void draw_axes(const struct chart *chart)
{
	FILE *stream = chart->stream;
	double last_label = -LABEL_WIDTH;

	for (int line = 0; line <= GRID_LINES; line++) {
		double ratio = chart->top_ratio * line / GRID_LINES, y = y_of(chart, ratio);

		fprintf(stream,
		        "<path d=\"M%d %.1fH%d\" stroke=\"#ddd\"/>"
		        "<text x=\"%d\" y=\"%.1f\" text-anchor=\"end\">%g%%</text>\n",
		        LEFT, y, RIGHT, LEFT - 8, y + 4, 100 * ratio);
	}
	for (size_t rank = 0; rank < chart->results->size_count; rank++) {
		if (x_of(chart, rank) - last_label < LABEL_WIDTH)
			continue;
		last_label = x_of(chart, rank);
		fprintf(stream,
		        "<path d=\"M%.1f %dv5\" stroke=\"#888\"/>"
		        "<text x=\"%.1f\" y=\"%d\" text-anchor=\"middle\">%" PRIu64 "</text>\n",
		        last_label, BOTTOM, last_label, BOTTOM + 20, frames_at(chart, rank));
	}
	fprintf(stream, "<text x=\"%d\" y=\"%d\" text-anchor=\"middle\">frames</text>\n",
	        (LEFT + RIGHT) / 2, BOTTOM + 44);
}

static void draw_curve(const struct chart *chart, size_t policy)
{
	const struct results *results = chart->results;
	const char *colour = results->policies[policy]->colour;
	int legend_y = TOP + LEGEND_STEP * (int)policy;
	FILE *stream = chart->stream;

	fprintf(stream, "<polyline fill=\"none\" stroke=\"%s\" stroke-width=\"2\" points=\"",
	        colour);
	for (size_t rank = 0; rank < results->size_count; rank++)
		fprintf(stream, "%.1f,%.1f ", x_of(chart, rank),
		        y_of(chart, miss_ratio(results, chart->order[rank], policy)));
	fputs("\"/>\n", stream);
	for (size_t rank = 0; rank < results->size_count; rank++)
		fprintf(stream, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3\" fill=\"%s\"/>\n",
		        x_of(chart, rank),
		        y_of(chart, miss_ratio(results, chart->order[rank], policy)), colour);
	fprintf(stream,
	        "<path d=\"M%d %dh24\" stroke=\"%s\" stroke-width=\"3\"/><text x=\"%d\" "
	        "y=\"%d\">%s</text>\n",
	        RIGHT + 20, legend_y, colour, RIGHT + 50, legend_y + 4,
	        results->policies[policy]->name);
}

void results_draw(const struct results *results, FILE *stream)
{
	struct chart chart = {results, stream, .top_ratio = choose_top(results)};

	sort_sizes(&chart);
	fprintf(stream,
	        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" "
	        "font-family=\"sans-serif\" font-size=\"13\">\n"
	        "<rect width=\"100%%\" height=\"100%%\" fill=\"white\"/>\n"
	        "<text x=\"%d\" y=\"28\" font-size=\"16\">Miss ratio: ",
	        WIDTH, HEIGHT, LEFT);
	print_name(stream, results->trace_name);
	fputs("</text>\n", stream);
	draw_axes(&chart);
	for (size_t policy = results->policy_count; policy-- > 0;)
		draw_curve(&chart, policy);
	fputs("</svg>\n", stream);
}
