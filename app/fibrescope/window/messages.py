"""Messages that float over the views and never block the work."""

from collections.abc import Callable

from PyQt6.QtCore import QEvent, QObject, Qt, QTimer
from PyQt6.QtWidgets import QFrame, QHBoxLayout, QLabel, QWidget

from fibrescope.widgets.basics import button, icon_button
from fibrescope.workspace import Message

_MOST_SHOWN = 3
_INFO_MS = 6000
_WIDEST = 720


class Messages(QObject):
    """Errors, warnings and offers stay until they are closed; plain information fades."""

    def __init__(self, over: QWidget) -> None:
        super().__init__(over)
        self.cards: dict[QFrame, Message] = {}
        self._over = over
        over.installEventFilter(self)

    def show(self, message: Message) -> None:
        for card, shown in list(self.cards.items()):
            if shown.text == message.text:
                self._close(card)
        if len(self.cards) >= _MOST_SHOWN:
            self._close(min(self.cards, key=lambda card: bool(self.cards[card].actions)))
        card = self._card(message)
        self.cards[card] = message
        self._arrange()
        card.show()
        if message.level == "info" and not message.actions:
            timer = QTimer(card)
            timer.timeout.connect(lambda: self._close(card))
            timer.start(_INFO_MS)

    def clear(self) -> None:
        for card in list(self.cards):
            self._close(card)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event and event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest):
            self._arrange()
        return False

    def _card(self, message: Message) -> QFrame:
        card, label = QFrame(self._over), QLabel()
        card.setObjectName("message")
        card.setProperty("level", message.level)
        label.setTextFormat(Qt.TextFormat.PlainText)
        label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        label.setWordWrap(True)
        label.setMinimumWidth(1)
        label.setText(message.text)
        layout = QHBoxLayout(card)
        layout.setContentsMargins(10, 6, 4, 6)
        layout.addWidget(label, 1)

        def act(action: Callable[[], None]) -> Callable[[], None]:
            def close_and_act() -> None:
                self._close(card)
                action()

            return close_and_act

        for text, action in message.actions.items():
            layout.addWidget(button(text, act(action), text))
        layout.addWidget(icon_button("close", lambda: self._close(card), "Close this message"))
        return card

    def _close(self, card: QFrame) -> None:
        if self.cards.pop(card, None):
            card.hide()
            card.deleteLater()
            self._arrange()

    def _arrange(self) -> None:
        width, top = min(self._over.width() - 24, _WIDEST), 8
        for card in self.cards:
            card.setGeometry((self._over.width() - width) // 2, top, width, max(card.heightForWidth(width), 36))
            card.raise_()
            top += card.height() + 4
