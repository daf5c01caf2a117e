# The executed notebooks and the docs as a static site.


rule book:
    input:
        EXECUTED,
        PUBLISHED,
        book_sources,
    output:
        f"{RUN.folder}/book/index.html",
    log:
        f"{RUN.folder}/logs/book.log",
    params:
        python=PYTHON,
        folder=RUN.folder,
        figures=RUN.figures,
        notebooks=[job.notebook for job in RUN.jobs],
    message:
        "Building {output}"
    shell:
        "{params.python:q} workflow/scripts/book.py {params.folder:q} {params.figures:q} {params.notebooks:q} 2>&1 | tee {log:q}"
