// The appliance graph on a ring, each cluster along one arc, so that nothing overlaps or jumps about.

import { html, svg, swatch } from "./dom.js";
import { percent } from "./format.js";

const RADIUS = 100;
const LABEL_RADIUS = RADIUS + 25;
// In seats: the room left between two clusters.
const CLUSTER_GAP = 0.6;
const WEAKEST_EDGE = 0.015;
const LONGEST_LABEL = 14;

const point = (angle, radius = RADIUS) => [radius * Math.sin(angle), -radius * Math.cos(angle)].map((value) => value.toFixed(1));

/** The end stays, as it tells the levels of one load apart. */
function shorten(text) {
  const letters = [...text];
  return letters.length > LONGEST_LABEL ? `${letters.slice(0, LONGEST_LABEL - 3).join("")}…${letters.slice(-2).join("")}` : text;
}

export function applianceGraph(graph, looks) {
  const members = graph.names.map((_, index) => index);
  const clusters = [...new Set(graph.cluster)].map((label) => members.filter((index) => graph.cluster[index] === label));
  const seat = (2 * Math.PI) / (members.length + CLUSTER_GAP * clusters.length);
  const angles = [];
  clusters.flat().forEach((member, position) => {
    angles[member] = seat * (0.5 + position + CLUSTER_GAP * clusters.findIndex((cluster) => cluster.includes(member)));
  });
  const room = Math.min(seat * RADIUS, 36);

  const arcs = clusters.map((cluster) => {
    const [first, last] = [angles[cluster[0]], angles[cluster.at(-1)] + 0.002];
    return svg("path", {
      class: cluster.some((member) => graph.in_on_set[member]) ? "cluster on" : "cluster",
      "stroke-width": room,
      d: `M ${point(first)} A ${RADIUS} ${RADIUS} 0 ${last - first > Math.PI ? 1 : 0} 1 ${point(last)}`,
    });
  });

  const pairs = members.flatMap((i) => members.slice(0, i).map((j) => [i, j]));
  const together = (i, j) => 1 - graph.distance[i][j];
  const edges = pairs.filter(([i, j]) => together(i, j) >= WEAKEST_EDGE).map(([i, j]) =>
    svg("path", {
      class: graph.cluster[i] === graph.cluster[j] ? "edge within" : "edge",
      "stroke-width": 0.5 + 6 * together(i, j),
      opacity: 0.15 + 0.75 * Math.sqrt(together(i, j)),
      d: `M ${point(angles[i])} Q 0 0 ${point(angles[j])}`,
    }));

  const nodes = members.map((index) => {
    const [cx, cy] = point(angles[index]);
    const [x, y] = point(angles[index], LABEL_RADIUS);
    const label = graph.names[index];
    return svg("g", { class: graph.in_on_set[index] ? "node on" : "node" },
      svg("title", {}, `${looks.label(label)}: ${percent(graph.p_on[index])} chance of being ON`),
      svg("circle", { cx, cy, r: room * (0.12 + 0.26 * Math.sqrt(graph.p_on[index])), style: `fill: var(${looks.colour(label)})` }),
      svg("text", { x, y, "text-anchor": Math.abs(x) < 12 ? "middle" : x > 0 ? "start" : "end" }, shorten(looks.name(label))));
  });

  const description = `${members.length} appliances in ${clusters.length} clusters`;
  return [
    svg("svg", { class: "graph", viewBox: "-220 -138 440 276", role: "img", "aria-label": description }, arcs, edges, nodes),
    html("ul", { class: "legend" },
      html("li", {}, swatch("--band"), "Cluster in the ON-set"),
      html("li", {}, swatch("--line"), "Other cluster"),
      html("li", {}, "Size is the chance of being ON")),
  ];
}
