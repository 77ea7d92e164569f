// Which part of the site a canvas shows, and the mouse, touch and keys that change it.

const CLICK_SLOP_PX = 6;
const KEY_PANS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class Viewport {
  #pointers = new Map();
  #dragged = 0;
  #fitted = true;
  #drag = null;
  // It may return a function that takes over a drag which begins at that place.
  onGrab = () => null;

  constructor(canvas, bounds, onChange, onPick) {
    Object.assign(this, { canvas, bounds, onChange, onPick, width: 1, height: 1 });
    this.fit();
    new ResizeObserver(() => this.#resize()).observe(canvas);
    canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    canvas.addEventListener("pointerdown", (event) => this.#press(event));
    canvas.addEventListener("pointermove", (event) => this.#move(event));
    canvas.addEventListener("pointerup", (event) => this.#release(event));
    canvas.addEventListener("pointercancel", (event) => this.#pointers.delete(event.pointerId));
    canvas.addEventListener("keydown", (event) => this.#key(event));
  }

  px = (x) => this.width / 2 + (x - this.x) * this.scale;
  py = (y) => this.height / 2 - (y - this.y) * this.scale;

  toSite(px, py) {
    return [this.x + (px - this.width / 2) / this.scale, this.y - (py - this.height / 2) / this.scale];
  }

  fit() {
    const [left, bottom, right, top] = this.bounds;
    [this.x, this.y] = [(left + right) / 2, (bottom + top) / 2];
    this.scale = this.fitScale = 0.88 * Math.min(this.width / Math.max(right - left, 2), this.height / Math.max(top - bottom, 2));
    this.#fitted = true;
    this.onChange();
  }

  zoom(factor, px = this.width / 2, py = this.height / 2) {
    const [x, y] = this.toSite(px, py);
    this.scale = Math.min(Math.max(this.scale * factor, this.fitScale / 4), Math.max(1000, this.fitScale));
    this.#pan(px - this.px(x), py - this.py(y));
  }

  #pan(dx, dy) {
    this.x -= dx / this.scale;
    this.y += dy / this.scale;
    this.#fitted = false;
    this.onChange();
  }

  #resize() {
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    this.#fitted ? this.fit() : this.onChange();
  }

  #wheel(event) {
    event.preventDefault();
    this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
  }

  #press(event) {
    if (event.button !== 0) return;
    this.canvas.setPointerCapture(event.pointerId);
    this.#dragged = this.#pointers.size ? Infinity : 0;
    this.#drag = this.#pointers.size ? null : this.onGrab(...this.toSite(event.offsetX, event.offsetY));
    this.#pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
  }

  #move(event) {
    const before = this.#pointers.get(event.pointerId);
    if (!before) return;
    const now = [event.offsetX, event.offsetY];
    const other = [...this.#pointers].find(([id]) => id !== event.pointerId)?.[1];
    this.#pointers.set(event.pointerId, now);
    this.#dragged += Math.hypot(now[0] - before[0], now[1] - before[1]);
    if (other) {
      const spread = ([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1;
      this.zoom(spread(now) / spread(before), ...other);
    } else if (this.#dragged > CLICK_SLOP_PX) {
      this.#drag ? this.#drag(...this.toSite(...now)) : this.#pan(now[0] - before[0], now[1] - before[1]);
    }
  }

  #release(event) {
    if (this.#pointers.delete(event.pointerId) && this.#dragged <= CLICK_SLOP_PX) {
      this.onPick(...this.toSite(event.offsetX, event.offsetY));
    }
  }

  #key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in KEY_PANS) this.#pan(...KEY_PANS[event.key].map((way) => way * (event.shiftKey ? 4 : 30)));
    else if (event.key === "+" || event.key === "=") this.zoom(1.4);
    else if (event.key === "-") this.zoom(1 / 1.4);
    else if (event.key === "0") this.fit();
    else if (event.key === "Enter") this.onPick(this.x, this.y);
    else return;
    event.preventDefault();
  }
}
