// Okabe and Ito's colours, which colour-blind eyes can tell apart. Each mode has a shape as well.

const COLOURS = ["#56b4e9", "#f0e442", "#d55e00", "#cc79a7", "#009e73", "#ffffff", "#e69f00"];

const SHAPES = [
  { glyph: "●", corners: null },
  { glyph: "▲", corners: [[0, -1.3], [1.2, 0.9], [-1.2, 0.9]] },
  { glyph: "◆", corners: [[0, -1.35], [1.35, 0], [0, 1.35], [-1.35, 0]] },
  { glyph: "■", corners: [[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]] },
  { glyph: "▼", corners: [[0, 1.3], [1.2, -0.9], [-1.2, -0.9]] },
];

export const INK = {
  ground: "#0a1017",
  cover: "#0e1822",
  grid: "#243445",
  quiet: "#93a5b8",
  text: "#e2eaf2",
  plot: "#b4c2d0",
  beam: "#56d6b0",
};

export const FONT = '11px system-ui, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif';

export function styleOf(index, name) {
  return { index, name, colour: COLOURS[index % COLOURS.length], ...SHAPES[index % SHAPES.length] };
}
