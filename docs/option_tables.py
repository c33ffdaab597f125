"""Write each method's table of options into its page: python docs/option_tables.py"""

import re
from pathlib import Path

from blockpar_lab.methods import METHODS
from blockpar_lab.methods.reference import option_table

NOTE = "<!-- Made from the method's options.py by docs/option_tables.py -->"

if __name__ == "__main__":
    for name, method in METHODS.items():
        page = Path(__file__).with_name(f"{name}.md")
        before, after = re.split(rf"{re.escape(NOTE)}\n(?:\|.*\n)*", page.read_text("utf-8"))
        page.write_text(f"{before}{NOTE}\n{option_table(method)}\n{after}", "utf-8")
