// All links on one canvas, each direction on its own side of the road.

function decodeLines({ sizes, steps }, scale) {
  const points = new Float64Array(steps.length);
  for (let i = 0, lon = 0, lat = 0; i < steps.length; i += 2) {
    lon += steps[i];
    lat += steps[i + 1];
    const point = L.CRS.EPSG3857.latLngToPoint(L.latLng(lat / scale, lon / scale), 0);
    points[i] = point.x;
    points[i + 1] = point.y;
  }
  const start = new Uint32Array(sizes.length + 1);
  sizes.forEach((size, line) => (start[line + 1] = start[line] + 2 * size));
  return { points, start, count: sizes.length };
}

const LinkLayer = L.Layer.extend({
  initialize(data) {
    this.streets = decodeLines(data.streets, data.scale);
    this.links = decodeLines(data.links.lines, data.scale);
    this.strokes = [];
    this.drawn = 0;
  },

  onAdd(map) {
    const pane = map.createPane("links");
    Object.assign(pane.style, { zIndex: 410, pointerEvents: "none" });
    this.canvas = L.DomUtil.create("canvas", "leaflet-zoom-hide", pane);
    this.homeZoom = map.getZoom();
    map.on("moveend resize", this.draw, this);
  },

  // Each stroke is { link, width, colour }; thin ones are drawn first.
  show(strokes) {
    this.strokes = strokes.sort((a, b) => a.width - b.width);
    this.draw();
  },

  // Widths grow a little as the user zooms in.
  magnification() {
    return Math.min(2, Math.max(0.5, 1.2 ** (this._map.getZoom() - this.homeZoom)));
  },

  // A line's points on the screen, moved to the right of its direction; null if out of sight.
  onScreen({ points, start }, line, offset) {
    const { factor, origin, size } = this.view;
    const path = [];
    let left = Infinity, right = -Infinity, top = Infinity, bottom = -Infinity;
    for (let i = start[line]; i < start[line + 1]; i += 2) {
      const before = Math.max(i - 2, start[line]), after = Math.min(i + 2, start[line + 1] - 2);
      const dx = points[after] - points[before], dy = points[after + 1] - points[before + 1];
      const push = offset / (Math.sqrt(dx * dx + dy * dy) || 1);
      const x = points[i] * factor - origin.x - dy * push, y = points[i + 1] * factor - origin.y + dx * push;
      left = Math.min(left, x); right = Math.max(right, x); top = Math.min(top, y); bottom = Math.max(bottom, y);
      path.push(x, y);
    }
    return right < -20 || bottom < -20 || left > size.x + 20 || top > size.y + 20 ? null : path;
  },

  strokePath(stroke) {
    return this.onScreen(this.links, stroke.link, (stroke.width * this.magnification()) / 2 + 0.2);
  },

  draw() {
    const map = this._map, size = map.getSize(), ratio = window.devicePixelRatio || 1;
    this.view = { factor: 2 ** map.getZoom(), origin: map.getPixelBounds().min, size };
    L.DomUtil.setPosition(this.canvas, map.containerPointToLayerPoint([0, 0]));
    Object.assign(this.canvas, { width: size.x * ratio, height: size.y * ratio });
    Object.assign(this.canvas.style, { width: size.x + "px", height: size.y + "px" });
    const pen = this.canvas.getContext("2d");
    pen.scale(ratio, ratio);
    pen.lineCap = pen.lineJoin = "round";
    const paint = (path) => {
      if (!path) return false;
      pen.beginPath();
      for (let i = 0; i < path.length; i += 2) pen.lineTo(path[i], path[i + 1]);
      pen.stroke();
      return true;
    };

    const magnification = this.magnification();
    pen.strokeStyle = "#c9cdd2";
    pen.lineWidth = (this.links.count > 3000 ? 0.5 : 1) * magnification;
    for (const lines of [this.streets, this.links]) {
      for (let line = 0; line < lines.count; line++) paint(this.onScreen(lines, line, 0));
    }
    this.drawn = 0;
    for (const stroke of this.strokes) {
      pen.strokeStyle = stroke.colour;
      pen.lineWidth = stroke.width * magnification;
      this.drawn += paint(this.strokePath(stroke));
    }
    this.fire("drawn");
  },

  // The drawn link nearest to a point on the screen, or null.
  linkAt(point) {
    let nearest = null, least = 8;
    for (const stroke of this.strokes) {
      const path = this.strokePath(stroke) || [];
      for (let i = 2; i < path.length; i += 2) {
        const from = L.point(path[i - 2], path[i - 1]), to = L.point(path[i], path[i + 1]);
        const distance = L.LineUtil.pointToSegmentDistance(point, from, to) - stroke.width / 2;
        if (distance < least) [nearest, least] = [stroke.link, distance];
      }
    }
    return nearest;
  },
});
