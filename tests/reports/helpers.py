from pathlib import Path

from hierpd.reports.reading import read_document

SMALL = "dataset: {features: 5, mains: 3, interactions: 2, samples: 40}\n"


def sweep(cli, text, *arguments):
    Path("mine.yaml").write_text(SMALL + text)
    return cli("sweep", "mine.yaml", *arguments)


def drawn(name):
    return next(picture for picture in read_document()[0].pictures if picture.name == name).draw()


def legend(figure):
    """The labels of its lines, without those that explain marks."""
    return list(dict.fromkeys(figure.axes[0].get_legend_handles_labels()[1]))
