const coffees = ["Ethiopia", "Colombia", "Sumatra"];

function addToCart({ coffee, bags = 1 }) {
  if (!coffees.includes(coffee) || !Number.isInteger(bags) || bags < 1) throw new Error("The shop cannot sell that.");
  sessionStorage.cart = Number(sessionStorage.cart ?? 0) + bags;
  showCart();
  return `Added ${bags} × ${coffee}. Bags in the cart: ${sessionStorage.cart}.`;
}

function showCart() {
  document.querySelector("#cart").value = sessionStorage.cart ?? 0;
}

function orderCard({ state, output: order }) {
  if (state !== "output-available") return false;
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const card = make("div", { className: "order-card" });
  card.append(
    make("b", { textContent: `Order ${order.id}` }),
    make("b", { textContent: order.total }),
    make("progress", { max: 3, value: order.status === "Delivered" ? 3 : 2, ariaLabel: order.status }),
    make("span", { textContent: order.items }),
    make("span", { textContent: `${order.status} · ${order.arrives}` }),
  );
  return card;
}

// The widget's script may not have loaded yet. It runs what was pushed before it.
window.Perdure ??= [];
window.Perdure.push((widget) => {
  widget.configure({
    heading: "Demo Roasters",
    starters: ["Show me the coffees", "Add 2 Ethiopia to my cart", "Where is order 1042?", "Refund order 1017"],
  });
  widget.registerTool("addToCart", {
    description: 'Add bags of a coffee to the cart. For example: "Add 2 Ethiopia to my cart"',
    inputSchema: {
      type: "object",
      properties: { coffee: { type: "string", enum: coffees }, bags: { type: "integer" } },
      required: ["coffee"],
    },
    execute: addToCart,
  });
  widget.registerRenderer("trackOrder", orderCard);
});

for (const button of document.querySelectorAll("[data-ask]")) {
  button.addEventListener("click", () => window.Perdure.push(["send", button.dataset.ask]));
}
showCart();
