// Replaces each figure's picture with its live chart. A chart that cannot be drawn keeps its picture.
(async () => {
  for (const chart of document.querySelectorAll(".tk-chart:has(> script)")) {
    const picture = chart.querySelector("img");
    const live = document.createElement("div");
    try {
      const spec = JSON.parse(chart.querySelector("script").textContent);
      await vegaEmbed(live, spec, { renderer: "svg", actions: false });
      const drawing = live.querySelector("svg");
      drawing.setAttribute("role", "img");
      drawing.setAttribute("aria-label", picture.alt);
      chart.style.setProperty("--width", `${drawing.getAttribute("width")}px`);
      picture.hidden = true;
      chart.append(live);
      chart.dataset.drawn = "true";
    } catch (error) {
      chart.dataset.drawn = "false";
      console.error(error);
    }
    await new Promise((resume) => setTimeout(resume)); // Let the reader scroll meanwhile.
  }
})();
