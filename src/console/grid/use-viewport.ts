import type { RefObject } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";

/** The header is as high as a row. */
export const rowHeight = 34;

/** Browsers cannot make an element much higher. Beyond it, a pixel of scrolling moves the rows by more than one. */
const maxHeight = 8_000_000;

export interface Viewport {
  /** The rows that are in view. */
  readonly first: number;
  readonly last: number;
  readonly bodyHeight: number;
  topOf(index: number): number;
  /** Scrolls no further than it takes to show the row. */
  reveal(index: number): void;
  /** Call it after each scroll. */
  measure(): void;
}

export function useViewport(scroller: RefObject<HTMLElement | null>, count: number): Viewport {
  const [{ scrollTop, height }, setBox] = useState({ scrollTop: 0, height: 0 });
  const measure = (): void => {
    const { scrollTop = 0, clientHeight = 0 } = scroller.current ?? {};
    setBox({ scrollTop, height: Math.max(0, clientHeight - rowHeight) });
  };
  useLayoutEffect(() => {
    const observer = new ResizeObserver(measure);
    if (scroller.current) observer.observe(scroller.current);
    return () => observer.disconnect();
  }, []);

  const fullHeight = count * rowHeight;
  const bodyHeight = Math.min(fullHeight, maxHeight);
  const scale = fullHeight > maxHeight ? (fullHeight - height) / (bodyHeight - height) : 1;
  const offset = Math.round(Math.max(0, Math.min(scrollTop * scale, fullHeight - height)));
  const shift = scale === 1 ? 0 : scrollTop - offset;

  return {
    first: Math.floor(offset / rowHeight),
    last: Math.min(count - 1, Math.floor((offset + height) / rowHeight)),
    bodyHeight,
    topOf: (index) => index * rowHeight + shift,
    reveal(index) {
      const element = scroller.current;
      if (!element) return;
      const top = index * rowHeight;
      const [least, most] = [Math.ceil((top + rowHeight - height) / scale), Math.floor(top / scale)];
      element.scrollTop = Math.min(most, Math.max(least, element.scrollTop));
      measure();
    },
    measure,
  };
}
