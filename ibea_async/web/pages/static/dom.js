// Building the pages. Text goes in as text nodes, so no name can act as markup.

export const byId = (id) => document.getElementById(id);

/** An element with these properties. Children that are null or false are left out. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter((child) => child !== null && child !== false));
  return made;
}

/** Change an element's text only if it differs, so that a screen reader says it once. */
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** A tag for each item of a bundle, which is given as a name for each unit. */
export function itemTags(names) {
  const counts = new Map();
  for (const name of names) counts.set(name, (counts.get(name) ?? 0) + 1);
  const tags = [...counts].flatMap(([name, count], place) => [
    place > 0 && element("span", { className: "unseen" }, ","),
    place > 0 && " ",
    element("span", { className: "item" }, count > 1 && `${count} × `, element("bdi", {}, name)),
  ]);
  return element("span", {}, tags);
}

/** A table's cell, which on a phone shows its own heading. */
export function figure(heading, ...children) {
  const cell = element("td", { className: "figure" }, ...children);
  cell.dataset.heading = heading;
  return cell;
}

export const count = (number) =>
  number.toLocaleString("en-US", { maximumFractionDigits: number < 10 ? 1 : 0 });

/** Minutes and seconds, like 4:05. */
export function clockTime(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

/** Ask in the page's dialog, and call `act` if the person agrees. */
export function askFirst(question, details, agreement, act) {
  const dialog = byId("dialog");
  const button = (text, className, then) => {
    const onclick = () => {
      dialog.close();
      then?.();
    };
    return element("button", { className, onclick }, text);
  };
  dialog.replaceChildren(
    element("h2", {}, question),
    ...details,
    element("div", { className: "buttons" }, button("Go back", ""), button(agreement, "main", act)),
  );
  dialog.showModal();
}
