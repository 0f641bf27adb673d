if not workflow.overwrite_configfiles:

    configfile: "config.yaml"


include: "workflow/Snakefile"
