"""Finding out where a page's script has drawn things."""

# Draws a view again, and gives each text that it wrote on the canvas, with its left end, its level and its width.
WRITTEN = """name => new Promise(done => {
    const canvas = document.querySelector(`#${name}-view canvas`), pen = canvas.getContext("2d"), texts = [];
    pen.fillText = (text, x, y) => {
        texts.push({ text, x, y, width: pen.measureText(text).width });
        CanvasRenderingContext2D.prototype.fillText.call(pen, text, x, y);
    };
    canvas.dispatchEvent(new KeyboardEvent("keydown", { key: "0" }));
    requestAnimationFrame(() => requestAnimationFrame(() => done(texts.splice(0))));
})"""


def written(page, name):
    """By text, with the whole plan in view."""
    return {entry["text"]: entry for entry in page.evaluate(WRITTEN, name)}


def read_at(page, name, x, y):
    """What a view says of the point under the mouse."""
    page.locator(f"#{name}-view canvas").hover(position={"x": x, "y": y})
    return page.locator(f"#{name}-view .readout").text_content()


def tower(storeys, count=2, **sections):
    """Floors of 10 m by 8 m. The exit "out" is in the west of the lowest, and "roof" in the west of the highest."""
    names = [f"f{n}" for n in range(storeys)]
    there, back = [[10, 0], [10, 1.4]], [[10, 1.6], [10, 3]]
    far = [[[12.8, y] for _, y in edge] for edge in (there, back)]
    flights = [{"foot": there, "head": far[0]}, {"foot": far[1], "head": back}]
    return {
        "name": "tower",
        "floors": {name: {"elevation": 3.4 * n, "walkable": [0, 0, 10, 8]} for n, name in enumerate(names)},
        "stairwells": {"well": {"floors": names, "flights": flights, "landings": [[12.8, 0, 14.2, 3]]}},
        "exits": {name: {"floor": names[n], "area": [0, 3, 0.1, 5]} for name, n in (("out", 0), ("roof", -1))},
        "groups": {name: {"floor": name, "area": [2, 2, 6, 6], "count": count, "exit": "out"} for name in names},
        "regions": {"all": {"model": "grid"}},
        "output": {"fps": 2},
    } | sections
