// The slider that plays one scenario on the map. It stops at each time at which something changes.
(() => {
  const { data, elements, part, make } = map;
  const MOST_LISTED = 200;
  const PLAY_MILLISECONDS = 12000;
  const slider = part("time");
  const colourOf = (resource) => data.layers.find(([name]) => name === resource)?.[1] ?? "#222";
  const percent = (share) => `${share < 1 ? Math.min(99.9, Number((100 * share).toFixed(1))) : 100}%`;
  const rounded = (step) => (Number.isInteger(step) ? step : Number(step.toPrecision(4)));
  const time = (step) => (/^(step|minute|hour|day|week|month)$/.test(data.timeUnit) ? `${data.timeUnit} ${rounded(step)}` : `${rounded(step)} ${data.timeUnit}`);
  let chosen = null, timer = 0;

  function story(state, reason, served) {
    const gets = served === 100 ? "" : served ? `gets ${served}% of its demand` : "gets nothing";
    if (state === "damaged") return `is damaged, ${gets ? `${gets}, ` : ""}and ${reason}`;
    const because = ["damaged", "destroyed"].includes(reason) ? `is ${reason}` : reason;
    return state && `${reason.startsWith("needs") ? "is down" : gets || "is down"}, because it ${because}`;
  }

  function drawCurves(frame) {
    const canvas = part("curves"), pen = map.sharpPen(canvas), { steps, service } = chosen;
    const lowest = Math.min(...service.flatMap(([, shares]) => shares));
    const floor = lowest > 0.6 && lowest < 1 ? lowest : 0;
    const [left, right, bottom, end] = [42, canvas.clientWidth - 4, canvas.clientHeight - 18, steps.every(Number.isInteger) ? steps.at(-1) + 1 : 1.05 * steps.at(-1)];
    const x = (step) => left + ((right - left) * step) / end;
    const y = (share) => 7 + ((bottom - 7) * (1 - share)) / (1 - floor);
    const line = (colour, width, points) => {
      Object.assign(pen, { strokeStyle: colour, lineWidth: width }).beginPath();
      for (const point of points) pen.lineTo(...point);
      pen.stroke();
    };
    line("#ccc", 1, [[left, y(1)], [left, bottom], [right, bottom]]);
    for (const [resource, shares] of service) {
      line(colourOf(resource), 1.6, steps.flatMap((step, i) => [[x(step), y(shares[i])], [x(steps[i + 1] ?? end), y(shares[i])]]));
    }
    line("#222", 1, [[x(steps[frame]), 0], [x(steps[frame]), bottom]]);
    Object.assign(pen, { fillStyle: "#555", textAlign: "right" });
    for (const share of [floor, 1]) pen.fillText(percent(share), left - 4, y(share) + 4);
    pen.fillText(time(end), right, bottom + 14);
  }

  function listOutages() {
    const order = ["damaged", "down", "short"];
    const hit = elements.filter((e) => e.state).sort((a, b) => order.indexOf(a.state) - order.indexOf(b.state));
    const lines = hit.slice(0, MOST_LISTED).map((e) => `${e.name} ${e.story}.`);
    if (hit.length > MOST_LISTED) lines.push(`Point at the map for the other ${hit.length - MOST_LISTED}.`);
    part("outages").replaceChildren(...(lines.length ? lines : ["Everything works."]).map((text) => make("li", text)));
  }

  function show() {
    const frame = Number(slider.value), now = chosen?.steps[frame];
    for (const element of elements) element.state = element.story = "";
    for (const [step, index, state, reason, served] of chosen?.changes ?? []) {
      if (step > now) break;
      Object.assign(elements[index], { state, story: story(state, chosen.reasons[reason], served) });
    }
    part("playing").hidden = !chosen;
    part("now").textContent = chosen ? `At ${time(now)}` : "";
    map.redraw(Boolean(chosen));
    if (!chosen) return;
    part("served").replaceChildren(...chosen.service.map(([resource, shares]) => {
      const [entry, swatch] = [make("span"), make("i")];
      swatch.style.background = colourOf(resource);
      entry.append(swatch, `${resource}: ${percent(shares[frame])} served`);
      return entry;
    }));
    drawCurves(frame);
    listOutages();
  }

  function stop() {
    clearInterval(timer);
    timer = 0;
    part("play").textContent = "Play";
  }

  function choose(index) {
    chosen = data.cases[index];
    part("case").value = index;
    slider.max = (chosen ?? data.cases[0]).steps.length - 1;
    map.offerHazards(chosen?.hazards ?? 0);
  }

  if (!data.cases.length) return;
  part("replay").hidden = false;
  part("case").append(new Option("no scenario", -1), ...data.cases.map((each, index) => new Option(each.title, index)));
  choose(-1);
  part("case").onchange = (event) => {
    stop();
    choose(Number(event.target.value));
    slider.value = 0;
    show();
  };
  slider.oninput = () => {
    stop();
    if (!chosen) choose(0);
    show();
  };
  part("play").onclick = () => {
    if (timer) return stop();
    if (!chosen) choose(0);
    if (slider.value === slider.max) slider.value = 0;
    part("play").textContent = "Pause";
    show();
    timer = setInterval(() => {
      slider.stepUp();
      show();
      if (slider.value === slider.max) stop();
    }, Math.min(700, PLAY_MILLISECONDS / chosen.steps.length));
  };
  addEventListener("resize", () => chosen && drawCurves(Number(slider.value)));
})();
