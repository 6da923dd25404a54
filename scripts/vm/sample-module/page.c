// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * /dev/devnode-page: one page of memory to mmap. Read and write reach the same
 * bytes, so a mapping can be checked from outside.
 */
#include <linux/mm.h>
#include <linux/vmalloc.h>

#include "internal.h"

static void *page;

static int page_mmap(struct file *file, struct vm_area_struct *vma)
{
	/* This refuses a range that runs past the page. */
	int ret = remap_vmalloc_range(vma, page, vma->vm_pgoff);

	sample_record("page", "mmap", NULL, 0,
		      "length=%lu offset=%llu writable=%d ret=%d",
		      vma->vm_end - vma->vm_start,
		      (u64)vma->vm_pgoff << PAGE_SHIFT,
		      !!(vma->vm_flags & VM_WRITE), ret);
	return ret;
}

static ssize_t page_read(struct file *file, char __user *to, size_t count,
			 loff_t *pos)
{
	return simple_read_from_buffer(to, count, pos, page, PAGE_SIZE);
}

static ssize_t page_write(struct file *file, const char __user *from,
			  size_t count, loff_t *pos)
{
	if (count && *pos >= PAGE_SIZE)
		return -ENOSPC;
	return simple_write_to_buffer(page, PAGE_SIZE, pos, from, count);
}

static loff_t page_llseek(struct file *file, loff_t offset, int whence)
{
	return fixed_size_llseek(file, offset, whence, PAGE_SIZE);
}

static const struct file_operations page_fops = {
	.owner = THIS_MODULE,
	.open = sample_node_open,
	.release = sample_node_release,
	.mmap = page_mmap,
	.read = page_read,
	.write = page_write,
	.llseek = page_llseek,
};

static struct sample_node node = {
	.name = "page",
	.minor = SAMPLE_MINOR_PAGE,
	.fops = &page_fops,
};

static void page_reset(void)
{
	memset(page, 0, PAGE_SIZE);
}

static int page_init(struct device *parent, struct dentry *dir)
{
	int err;

	page = vmalloc_user(PAGE_SIZE);
	if (!page)
		return -ENOMEM;
	err = sample_node_init(&node, parent, dir);
	if (err)
		vfree(page);
	return err;
}

static void page_exit(void)
{
	sample_node_remove(&node);
	vfree(page);
}

const struct sample_part sample_page_part = {
	.name = "page",
	.init = page_init,
	.exit = page_exit,
	.reset = page_reset,
};
