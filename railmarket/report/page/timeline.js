/** A canvas with time across it, which pans, zooms and picks a train. A subclass gives `draw`, `trainAt` and `trainsByTime`. */
class Timeline {
  static TICKS = [60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, 86400, 604800, 6048000];

  constructor(canvas, view, state, onPick) {
    Object.assign(this, { canvas, view, state, onPick, context: canvas.getContext("2d") });
    this.first = view.trains.reduce((time, train) => Math.min(time, train.from), view.trains.length ? Infinity : 0);
    this.last = view.trains.reduce((time, train) => Math.max(time, train.until), this.first + 600);
    this.listen();
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  /** Shows everything if there are few trains, and otherwise the busiest period. `starts` must be sorted. */
  showBusiest(starts) {
    const few = this.canvas.clientWidth < 600 ? 25 : 70;
    if (starts.length <= few * 1.5) return this.showAll();
    let best = 0;
    for (let i = 0; i + few < starts.length; i++) if (starts[i + few] - starts[i] < starts[best + few] - starts[best]) best = i;
    this.show(starts[best], Math.max(starts[best + few], starts[best] + 3600));
  }

  showAll() {
    this.show(this.first, this.last, 0.03);
  }

  show(from, until, margin = 0) {
    const whole = this.last - this.first, middle = Math.min(Math.max((from + until) / 2, this.first), this.last);
    const span = Math.min(Math.max((until - from) * (1 + 2 * margin), 300), whole * 1.5 + 3600);
    [this.from, this.until] = [middle - span / 2, middle + span / 2];
    Object.assign(this.canvas.dataset, { from: Math.round(this.from), until: Math.round(this.until) });
    this.redraw();
  }

  zoom(factor, about = (this.from + this.until) / 2) {
    this.show(about + (this.from - about) * factor, about + (this.until - about) * factor);
  }

  pan(seconds) {
    this.show(this.from + seconds, this.until + seconds);
  }

  x(time) { return this.left + ((time - this.from) / (this.until - this.from)) * (this.right - this.left); }
  perPixel() { return (this.until - this.from) / (this.right - this.left); }

  redraw() {
    this.pending ||= requestAnimationFrame(() => {
      this.pending = 0;
      this.draw();
    });
  }

  /** Clears the canvas, and fits it to its place on the page. */
  resize() {
    const { canvas, context } = this, scale = window.devicePixelRatio || 1;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [Math.round(width * scale), Math.round(height * scale)];
    context.scale(scale, scale);
    context.font = "12px system-ui, sans-serif";
    return [width, height];
  }

  traceTicks(width, height) {
    const { context } = this;
    const tick = Timeline.TICKS.find((seconds) => seconds / this.perPixel() >= 56) ?? Timeline.TICKS.at(-1);
    for (let time = Math.max(0, Math.ceil(this.from / tick) * tick); time <= this.until; time += tick) {
      const x = Math.round(this.x(time)) + 0.5;
      context.moveTo(x, this.top);
      context.lineTo(x, this.bottom);
      if (x < width - 16) this.write(clock(time), x, height - 5, "center", "#5a6572");
    }
  }

  write(text, x, y, textAlign, fillStyle) {
    Object.assign(this.context, { textAlign, fillStyle }).fillText(text, x, y);
  }

  listen() {
    const { canvas } = this;
    let drag = null;
    canvas.onpointerdown = (event) => {
      drag = { start: event.clientX, x: event.clientX, isClick: true };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (drag) {
        drag.isClick &&= Math.abs(event.clientX - drag.start) < 4;
        this.pan((drag.x - event.clientX) * this.perPixel());
        drag.x = event.clientX;
      } else {
        canvas.title = this.trainAt(event.offsetX, event.offsetY, 6)?.id ?? "";
        canvas.style.cursor = canvas.title ? "pointer" : "";
      }
    };
    canvas.onpointerup = (event) => {
      if (drag?.isClick) this.onPick(this.trainAt(event.offsetX, event.offsetY, event.pointerType === "touch" ? 18 : 8));
      drag = null;
    };
    canvas.onpointercancel = () => (drag = null);
    canvas.addEventListener("wheel", (event) => {
      if (event.ctrlKey || event.metaKey) this.zoom(Math.exp(Math.max(-50, Math.min(50, event.deltaY)) / 200), this.from + (event.offsetX - this.left) * this.perPixel());
      else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.pan(event.deltaX * this.perPixel());
      else return;
      event.preventDefault();
    }, { passive: false });
    canvas.onkeydown = (event) => {
      const span = this.until - this.from, ordered = this.trainsByTime(), place = ordered.findIndex(([, train]) => train === this.state.picked);
      const next = (step) => this.onPick(ordered[place >= 0 ? place + step : ordered.findIndex(([time]) => time >= this.from)]?.[1] ?? null);
      const action = {
        ArrowLeft: () => this.pan(-span / 8), ArrowRight: () => this.pan(span / 8), ArrowDown: () => next(1), ArrowUp: () => next(-1),
        "+": () => this.zoom(0.7), "=": () => this.zoom(0.7), "-": () => this.zoom(1 / 0.7), 0: () => this.showAll(), Escape: () => this.onPick(null),
      }[event.key];
      if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      action();
    };
  }
}
