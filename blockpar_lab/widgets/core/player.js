// A button that asks the kernel for a step again and again, for as long as it is playing.
function render({ model, el }) {
  const button = el.appendChild(document.createElement("button"));
  button.className = "jupyter-button widget-button mod-primary";
  button.style.width = "5.5em";
  button.title = "Go through the messages one after another.";
  button.onclick = () => {
    model.set("playing", !model.get("playing"));
    model.save_changes();
  };

  let timer;
  function follow() {
    clearInterval(timer);
    button.textContent = model.get("playing") ? "Pause" : "Play";
    if (model.get("playing")) timer = setInterval(() => model.send({}), model.get("pace"));
  }
  model.on("change:playing", follow);
  follow();
  return () => clearInterval(timer);
}

export default { render };
